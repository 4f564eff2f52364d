import type { Socket } from "node:net";
import type { WebSocket } from "ws";
import { PING_INTERVAL } from "../../protocol/protocol-config.js";

/** A peer that sends nothing at all after this many pings is dropped. */
const MAX_UNANSWERED_PINGS = 2;

interface Peer {
  readonly tcp: Socket;
  bytesRead: number;
  unanswered: number;
}

/** Knows every open WebSocket of a server, and drops those gone silent. One timer serves all. */
export class Heartbeat {
  readonly #peers = new Map<WebSocket, Peer>();
  #timer: NodeJS.Timeout | undefined;

  get size(): number {
    return this.#peers.size;
  }

  sockets(): WebSocket[] {
    return [...this.#peers.keys()];
  }

  watch(ws: WebSocket, tcp: Socket): void {
    this.#peers.set(ws, { tcp, bytesRead: -1, unanswered: 0 });
    this.#timer ??= setInterval(() => this.#beat(), PING_INTERVAL);
    ws.on("close", () => {
      this.#peers.delete(ws);
      if (this.#peers.size > 0) return;
      clearInterval(this.#timer);
      this.#timer = undefined;
    });
  }

  #beat(): void {
    for (const [ws, peer] of this.#peers) {
      // Any byte counts, because on a slow link a pong waits behind the chunk being sent.
      if (peer.tcp.bytesRead !== peer.bytesRead || ws.isPaused) peer.unanswered = 0;
      peer.bytesRead = peer.tcp.bytesRead;
      if (peer.unanswered++ < MAX_UNANSWERED_PINGS) ws.ping();
      else ws.terminate();
    }
  }
}
