import { splitBatch } from "./batch.js";
import type { StateBackend } from "./state-backend.js";

/** What a driver offers over the connections of one link. */
export interface Commands extends Pick<
  StateBackend,
  "get" | "set" | "delete" | "increment" | "publish"
> {
  /** Answered behind the messages that wait, so a server that falls far behind gives them up. */
  ping(): Promise<unknown>;
}

/** Time is counted in ticks, so that a pause of this process is not blamed on the backend. */
const TICKS_TO_TIME_OUT = 5;

/**
 * One stretch of being connected. When any part of it fails or stalls, all of it is dropped, with
 * whatever it had yet to send. It is never used again.
 */
export class Link {
  readonly #abort = new AbortController();
  readonly #waiting = new Set<(error: Error) => void>();
  readonly #timer: NodeJS.Timeout;
  #ping: (() => Promise<unknown>) | undefined;
  #ticksWithoutAnswer = 0;
  #ticksSincePing: number | undefined;

  constructor(
    readonly timeoutMs: number,
    private readonly onMessage: (position: number, message: Uint8Array) => void,
  ) {
    this.#timer = setInterval(() => this.#tick(), timeoutMs / TICKS_TO_TIME_OUT);
  }

  /** Throws if the link has been dropped, so that nothing is opened for a dead one. */
  onDrop(cleanUp: (reason: unknown) => void): void {
    const { signal } = this.#abort;
    signal.throwIfAborted();
    signal.addEventListener("abort", () => cleanUp(signal.reason));
  }

  keepAlive(ping: () => Promise<unknown>): void {
    this.#ping = ping;
  }

  /** Rejects as soon as the link is dropped, whatever becomes of `request`. */
  run<T>(request: () => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#abort.signal.throwIfAborted();
      const answer = request();
      const settle = (): void => {
        this.#waiting.delete(reject);
        this.#ticksWithoutAnswer = 0;
      };
      this.#waiting.add(reject);
      void answer.then(resolve, reject).then(settle);
    });
  }

  /** `last` is the position of the batch's last message. */
  deliver(last: number, batch: Buffer): void {
    if (this.#abort.signal.aborted) return;
    try {
      const messages = splitBatch(batch);
      let position = last - messages.length;
      for (const message of messages) this.onMessage(++position, message);
    } catch (error) {
      this.drop(error as Error);
    }
  }

  readonly drop = (error: Error): void => {
    clearInterval(this.#timer);
    for (const reject of this.#waiting) reject(error);
    this.#waiting.clear();
    this.#abort.abort(error);
  };

  #tick(): void {
    if (this.#waiting.size > 0) this.#ticksWithoutAnswer++;
    if (this.#ticksSincePing !== undefined) this.#ticksSincePing++;
    if (Math.max(this.#ticksWithoutAnswer, this.#ticksSincePing ?? 0) > TICKS_TO_TIME_OUT) {
      return this.drop(new Error(`No answer came within ${this.timeoutMs} ms (timeoutMs).`));
    }
    if (!this.#ping || this.#ticksSincePing !== undefined) return;
    this.#ticksSincePing = 1;
    this.#ping().then(() => (this.#ticksSincePing = undefined), this.drop);
  }
}
