import type { Server } from "node:http";
import type { Socket } from "node:net";
import { MAX_DELAY } from "../common/calendar.js";

const IDLE_CHECK_INTERVAL = 25;

/** Even past the deadline, last replies and close frames get this long to leave. */
const MIN_WAIT = 250;

/** A server's TCP connections, so that closing never waits on a peer. */
export class OpenConnections {
  readonly #sockets = new Set<Socket>();

  constructor(private readonly server: Server) {
    const sockets = this.#sockets;
    function forget(this: Socket): void {
      sockets.delete(this);
    }
    for (const event of ["connection", "secureConnection"]) {
      server.on(event, (socket: Socket) => sockets.add(socket.on("close", forget)));
    }
  }

  /** Waits for `closing`, and cuts whatever is still open after `timeout` milliseconds. */
  async endDuring(closing: PromiseLike<unknown>, timeout: number): Promise<void> {
    // Browsers connect ahead of need, and Node does not count such a connection as idle.
    for (const socket of this.#sockets) if (socket.bytesRead === 0) socket.destroy();
    // Node closes only the connections that are idle when it starts to close.
    const check = setInterval(() => this.server.closeIdleConnections(), IDLE_CHECK_INTERVAL);
    const cut = setTimeout(
      () => this.#sockets.forEach((socket) => socket.destroy()),
      Math.min(Math.max(timeout, MIN_WAIT), MAX_DELAY),
    );
    try {
      await closing;
    } finally {
      clearInterval(check);
      clearTimeout(cut);
    }
  }
}
