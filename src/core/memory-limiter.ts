import { ServiceError } from "../common/errors.js";

/** The part of `rate-limiter-flexible`'s interface that a rule's counts need. */
export interface Counts {
  consume(key: string): Promise<{ isFirstInDuration: boolean }>;
  delete(key: string): unknown;
}

/** The keys that this process counts for one rule. It adds a cap on them, and `close`. */
export class MemoryLimiter {
  /** When each key's window ends. All windows are as long, so the first to end comes first. */
  readonly #windowEnds = new Map<string, number>();

  constructor(
    private readonly counts: Counts,
    private readonly windowMs: number,
    private readonly maxKeys: number,
  ) {}

  async consume(key: string): Promise<void> {
    const now = Date.now();
    const end = this.#windowEnds.get(key);
    if (end === undefined) this.#makeRoom(now);
    if (end === undefined || end <= now) this.#startWindow(key, now);
    const { isFirstInDuration } = await this.counts.consume(key);
    // The library's window may have ended a moment before or after ours.
    if (isFirstInDuration && this.#windowEnds.has(key)) this.#startWindow(key, Date.now());
  }

  /** Stops the timer that the library keeps for each key. */
  close(): void {
    for (const key of this.#windowEnds.keys()) this.#forget(key);
  }

  #startWindow(key: string, now: number): void {
    this.#windowEnds.delete(key);
    this.#windowEnds.set(key, now + this.windowMs);
  }

  #forget(key: string): void {
    this.#windowEnds.delete(key);
    void this.counts.delete(key);
  }

  /** A live count is never dropped, or a caller with many keys could wipe its own. */
  #makeRoom(now: number): void {
    if (this.#windowEnds.size < this.maxKeys) return;
    for (const [key, end] of this.#windowEnds) {
      if (end <= now) {
        this.#forget(key);
        continue;
      }
      if (this.#windowEnds.size < this.maxKeys) return;
      throw new ServiceError(
        "RATE_LIMITED",
        `Too many callers are being counted: the limit is ${this.maxKeys} (rateLimit.maxKeys).`,
        { limit: "rateLimit.maxKeys", max: this.maxKeys, retryAfterMs: end - now },
      );
    }
  }
}
