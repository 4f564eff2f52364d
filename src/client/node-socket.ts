import { WebSocket } from "ws";
import { CLOSE_CODE, MAX_FRAME_BYTES } from "../protocol/protocol-config.js";
import type { Socket, SocketHandlers } from "./socket.js";

/** How long the server has to answer a close frame. */
const CLOSE_TIMEOUT = 2000;

const resolved = Promise.resolve();

/** A WebSocket from `ws`, since Node 20 has none of its own. */
export class NodeSocket implements Socket {
  readonly #ws: WebSocket;

  constructor(url: string, handlers: SocketHandlers, headers?: Record<string, string>) {
    const ws = new WebSocket(url, {
      headers,
      perMessageDeflate: false,
      maxPayload: MAX_FRAME_BYTES,
    });
    let failure = "";
    ws.on("open", () => handlers.onOpen());
    ws.on("message", (data: Buffer) => {
      handlers.onMessage(new Uint8Array(data.buffer, data.byteOffset, data.length));
    });
    // With several addresses to try, Node's error has a code and no message.
    ws.on(
      "error",
      (error: NodeJS.ErrnoException) => (failure = error.message || String(error.code)),
    );
    ws.on("close", (code, reason) => handlers.onClose(code, reason.toString() || failure));
    this.#ws = ws;
  }

  get isOpen(): boolean {
    return this.#ws.readyState === WebSocket.OPEN;
  }

  allocate(size: number): Uint8Array {
    return Buffer.allocUnsafe(size);
  }

  send(bytes: Uint8Array, onReady?: () => void): void {
    this.#ws.send(bytes, onReady && (() => setImmediate(onReady)));
  }

  defer(task: () => void): void {
    // A nextTick queued from a microtask runs once all microtasks have.
    void resolved.then(() => process.nextTick(task));
  }

  close(isDead: boolean): void {
    if (isDead || !this.isOpen) return this.#ws.terminate();
    this.#ws.close(CLOSE_CODE.NORMAL);
    const timer = setTimeout(() => this.#ws.terminate(), CLOSE_TIMEOUT);
    this.#ws.once("close", () => clearTimeout(timer));
  }
}
