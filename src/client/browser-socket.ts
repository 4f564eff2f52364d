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
  ws.onmessage = ({ data }) => {
    handlers.onMessage(new Uint8Array(data as ArrayBuffer));
    checkDrained();
  };
  // A socket that the page's Content Security Policy blocks gets this event and no other.
  ws.onerror = () =>
    handlers.onClose(ABNORMAL_CLOSE, "The socket failed: the browser's console says why.");
  ws.onclose = ({ code, reason }) => handlers.onClose(code, reason);

  let onDrained: (() => void) | undefined;
  let timer: ReturnType<typeof setTimeout> | undefined;

  // The standard has no event for a drained buffer. A hidden tab's timer may take a minute, so the
  // server's reports of progress prompt a look too.
  function checkDrained(): void {
    if (!onDrained || ws.readyState !== ws.OPEN) return;
    clearTimeout(timer);
    if (ws.bufferedAmount >= MAX_BUFFERED_BYTES) {
      timer = setTimeout(checkDrained, POLL_INTERVAL);
    } else {
      queueMicrotask(onDrained);
      onDrained = undefined;
    }
  }

  return {
    get isOpen() {
      return ws.readyState === ws.OPEN;
    },
    allocate: (size) => new Uint8Array(size),
    send(bytes, onReady) {
      ws.send(bytes as Uint8Array<ArrayBuffer>);
      if (!onReady) return;
      onDrained = onReady;
      checkDrained();
    },
    defer: (task) => queueMicrotask(task),
    close: (isDead) => ws.close(isDead ? CLOSE_CODE.GIVEN_UP : CLOSE_CODE.NORMAL),
  };
};
