import { CLOSE_CODE } from "../protocol/protocol-config.js";
import type { OpenSocket } from "./socket.js";

const MAX_BUFFERED_BYTES = 1024 * 1024;
const POLL_INTERVAL = 4;
const ABNORMAL_CLOSE = 1006;

/** Opens the standard `WebSocket` of browsers and workers. */
export const openBrowserSocket: OpenSocket = (url, handlers) => {
  const ws = new WebSocket(url);
  ws.binaryType = "arraybuffer";
  ws.onopen = () => handlers.onOpen();
  ws.onmessage = ({ data }) => handlers.onMessage(new Uint8Array(data as ArrayBuffer));
  // A socket that the page's Content Security Policy blocks gets this event and no other.
  ws.onerror = () =>
    handlers.onClose(ABNORMAL_CLOSE, "The socket failed: the browser's console says why.");
  ws.onclose = ({ code, reason }) => handlers.onClose(code, reason);

  // The standard has no event for a drained buffer.
  function whenDrained(onReady: () => void): void {
    if (ws.readyState !== ws.OPEN) return;
    if (ws.bufferedAmount < MAX_BUFFERED_BYTES) queueMicrotask(onReady);
    else setTimeout(whenDrained, POLL_INTERVAL, onReady);
  }

  return {
    get isOpen() {
      return ws.readyState === ws.OPEN;
    },
    allocate: (size) => new Uint8Array(size),
    send(bytes, onReady) {
      ws.send(bytes as Uint8Array<ArrayBuffer>);
      if (onReady) whenDrained(onReady);
    },
    defer: (task) => queueMicrotask(task),
    close: (isDead) => ws.close(isDead ? CLOSE_CODE.GIVEN_UP : CLOSE_CODE.NORMAL),
  };
};
