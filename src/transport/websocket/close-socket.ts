import type { WebSocket } from "ws";

/** RFC 6455 section 5.5 leaves a close frame 123 bytes for its reason. */
const MAX_REASON_BYTES = 123;

/** How long a peer has to answer a close frame. */
const CLOSE_TIMEOUT = 2000;

/** Closes a socket, in bounded time whatever the peer does. */
export function closeSocket(ws: WebSocket, code: number, reason: string): void {
  if (ws.readyState === ws.CLOSED) return;
  const { read } = new TextEncoder().encodeInto(reason, new Uint8Array(MAX_REASON_BYTES));
  ws.close(code, reason.slice(0, read));
  const timer = setTimeout(() => ws.terminate(), CLOSE_TIMEOUT);
  ws.once("close", () => clearTimeout(timer));
}
