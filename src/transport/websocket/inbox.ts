import { Queue } from "../../common/queue.js";

/**
 * After this many requests, a socket lets the event loop turn, so that it starves no other. The
 * replies so far then leave, and the client works on them while the server does the rest: with 64
 * calls in flight, that measured a third faster than taking all in one turn.
 */
const REQUESTS_PER_TURN = 32;

/** With more than this waiting, the socket is not read until all has been handled. */
const MAX_WAITING_BYTES = 1024 * 1024;

/** What a waiting request is taken to cost beyond its body. */
const REQUEST_BYTES = 128;

/** Starts one socket's requests in the order they came, even where one of them must be waited for. */
export class Inbox<TRequest> {
  readonly #waiting = new Queue<TRequest>();
  #waitingBytes = 0;
  #isHeld = false;
  #isClosed = false;
  #handled = 0;

  /** `handle` must not throw or reject. While a promise that it gives is pending, nothing starts. */
  constructor(
    private readonly source: { pause(): void; resume(): void },
    private readonly handler: { handle(request: TRequest): Promise<void> | undefined },
  ) {}

  push(request: TRequest, size: number): void {
    if (this.#isClosed) return;
    if (!this.#isHeld) return this.#start(request);
    this.#waiting.push(request);
    this.#waitingBytes += size + REQUEST_BYTES;
    if (this.#waitingBytes > MAX_WAITING_BYTES) this.source.pause();
  }

  dispose(): void {
    this.#isClosed = true;
    this.#waiting.drain();
    // A paused socket would never read the peer's close frame.
    this.source.resume();
  }

  #start(request: TRequest): void {
    const pending = this.handler.handle(request);
    const isTurnOver = ++this.#handled % REQUESTS_PER_TURN === 0;
    if (!pending && !isTurnOver) return;
    this.#isHeld = true;
    const release = (): void => this.#release();
    // A promise may settle within the turn, so waiting for one does not stand in for yielding.
    if (pending) void pending.then(isTurnOver ? () => void setImmediate(release) : release);
    else setImmediate(release);
  }

  #release(): void {
    this.#isHeld = false;
    while (!this.#isHeld && !this.#waiting.isEmpty) this.#start(this.#waiting.shift()!);
    if (!this.#waiting.isEmpty) return;
    if (this.#waitingBytes > MAX_WAITING_BYTES) this.source.resume();
    this.#waitingBytes = 0;
  }
}
