import type { Link } from "../protocol/outbox.js";

export interface SocketHandlers {
  onOpen(): void;
  onMessage(bytes: Uint8Array): void;
  onClose(code: number, reason: string): void;
}

/** A WebSocket of the platform that the client runs on. */
export interface Socket extends Link {
  /** With `isDead`, it does not wait for the peer to answer. */
  close(isDead: boolean): void;
}

export type OpenSocket = (url: string, handlers: SocketHandlers) => Socket;
