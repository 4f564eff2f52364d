import type { Duplex } from "node:stream";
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

/** RFC 6455 section 5.2: a final binary frame, unmasked, with its length in 7, 16 or 64 bits. */
function writeWebSocketHeader(frame: Buffer, size: number): void {
  frame[0] = 0x82;
  frame[1] = size < 126 ? size : size < 65_536 ? 126 : 127;
  if (size >= 65_536) frame.writeBigUInt64BE(BigInt(size), 2);
  else if (size >= 126) frame.writeUInt16BE(size, 2);
}

/**
 * The server's end of a WebSocket. It frames its own messages, since `ws.send` writes the header and
 * the body as two buffers: one buffer takes 10 to 17% less server time for each event delivered.
 */
export class ServerLink implements Link {
  readonly #stream: Duplex;
  /** Writes made since the socket was last seen with nothing waiting. */
  #stalledWrites = 0;

  constructor(
    private readonly ws: WebSocket,
    private readonly tickEnd: TickEnd,
    private readonly metrics: { bytesSent: number },
  ) {
    this.#stream = (ws as WebSocket & { _socket: Duplex })._socket;
  }

  get isOpen(): boolean {
    return this.ws.readyState === this.ws.OPEN;
  }

  /** The memory held for what the peer has not read yet. */
  get bufferedBytes(): number {
    const bytes = this.#stream.writableLength;
    // A slow reader's backlog may never empty, so the count is capped by what could still be in it.
    this.#stalledWrites = Math.min(this.#stalledWrites, bytes >> 3);
    return bytes + this.#stalledWrites * WRITE_OVERHEAD_BYTES;
  }

  allocate(size: number): Uint8Array {
    const total = size + (size < 126 ? 2 : size < 65_536 ? 4 : 10);
    const willWait = this.#stream.writableLength > 0;
    if (willWait) this.#stalledWrites++;
    // What waits must not keep Node's shared pool alive.
    const frame = willWait ? Buffer.allocUnsafeSlow(total) : Buffer.allocUnsafe(total);
    writeWebSocketHeader(frame, size);
    this.metrics.bytesSent += size;
    return frame;
  }

  send(frame: Uint8Array, onReady?: () => void): void {
    // A write that completes at once calls back in the same turn, and would starve other sockets.
    this.#stream.write(frame, onReady && (() => setImmediate(onReady)));
  }

  defer(task: () => void): void {
    this.tickEnd.add(task);
  }
}
