import type { WebSocket } from "ws";
import type { Link } from "../../protocol/outbox.js";

/** What Node keeps for each write that waits, beyond its bytes. */
const WRITE_OVERHEAD_BYTES = 512;

/** Runs tasks at the end of the tick. One serves a whole server, so a broadcast schedules once. */
export class TickEnd {
  #tasks: (() => void)[] = [];

  add(task: () => void): void {
    // A nextTick queued from a microtask runs once all microtasks have, so the replies of async
    // methods leave with those of plain ones.
    if (this.#tasks.push(task) === 1) void Promise.resolve().then(this.#schedule);
  }

  readonly #schedule = (): void => process.nextTick(this.#run);

  readonly #run = (): void => {
    const tasks = this.#tasks;
    this.#tasks = [];
    for (const task of tasks) task();
  };
}

/** The server's end of a WebSocket. */
export class ServerLink implements Link {
  /** Writes made since the socket was last seen with nothing waiting. */
  #stalledWrites = 0;

  constructor(
    private readonly ws: WebSocket,
    private readonly tickEnd: TickEnd,
    private readonly metrics: { bytesSent: number },
  ) {}

  get isOpen(): boolean {
    return this.ws.readyState === this.ws.OPEN;
  }

  /** The memory held for what the peer has not read yet. */
  get bufferedBytes(): number {
    const bytes = this.ws.bufferedAmount;
    // A slow reader's backlog may never empty, so the count is capped by what could still be in it.
    this.#stalledWrites = Math.min(this.#stalledWrites, bytes >> 3);
    return bytes + this.#stalledWrites * WRITE_OVERHEAD_BYTES;
  }

  allocate(size: number): Uint8Array {
    if (this.ws.bufferedAmount === 0) return Buffer.allocUnsafe(size);
    this.#stalledWrites++;
    // It will wait, so it must not keep Node's shared pool alive.
    return Buffer.allocUnsafeSlow(size);
  }

  send(bytes: Uint8Array, onReady?: () => void): void {
    this.metrics.bytesSent += bytes.length;
    // A write that completes at once calls back in the same turn, and would starve other sockets.
    this.ws.send(bytes, onReady && (() => setImmediate(onReady)));
  }

  defer(task: () => void): void {
    this.tickEnd.add(task);
  }
}
