import type { Server, Socket } from "node:net";

/** A server's TCP connections, so that closing never waits on a peer. */
export class OpenConnections {
  readonly #sockets = new Set<Socket>();

  constructor(server: Server) {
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
    const timer = setTimeout(() => this.#sockets.forEach((socket) => socket.destroy()), timeout);
    try {
      await closing;
    } finally {
      clearTimeout(timer);
    }
  }
}
