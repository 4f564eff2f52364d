import { MAX_DELAY } from "./calendar.js";

/** When changes are sent. */
export interface FlushOptions {
  /** `immediate` by default. */
  flushStrategy?: "immediate" | "batched" | "debounced";
  /** For `batched`: the wait after the first change. 100 by default. */
  batchIntervalMs?: number;
  /** For `debounced`: the wait after the last change. 300 by default. */
  debounceMs?: number;
  /** This many changes are sent without more waiting. 1,000 by default. */
  maxBatchSize?: number;
}

const DEFAULTS = { batchIntervalMs: 100, debounceMs: 300, maxBatchSize: 1000 };

/** Fills in the defaults, and throws for an option that is wrong. */
export function resolveFlushOptions(options: FlushOptions = {}): Required<FlushOptions> {
  const { flushStrategy = "immediate", ...numbers } = options;
  if (!["immediate", "batched", "debounced"].includes(flushStrategy)) {
    throw new TypeError("flush.flushStrategy must be immediate, batched or debounced.");
  }
  const resolved = { flushStrategy, ...DEFAULTS };
  for (const [name, value] of Object.entries<number | undefined>(numbers)) {
    if (!Object.hasOwn(DEFAULTS, name)) {
      const names = Object.keys(resolved).join(", ");
      throw new TypeError(`flush.${name} is not an option. There are: ${names}.`);
    }
    if (value === undefined) continue;
    if (!Number.isInteger(value) || value < 1 || value > MAX_DELAY) {
      throw new RangeError(`flush.${name} must be a whole number from 1 to ${MAX_DELAY}.`);
    }
    resolved[name as keyof typeof DEFAULTS] = value;
  }
  return resolved;
}

/** Decides when `send` runs. Its owner keeps the changes, and `send` must not throw. */
export class Flusher {
  readonly #options: Required<FlushOptions>;
  #count = 0;
  #timer: ReturnType<typeof setTimeout> | undefined;

  constructor(
    options: FlushOptions | undefined,
    private readonly send: () => void,
  ) {
    this.#options = resolveFlushOptions(options);
  }

  /** Notes one change. `send` may run before this returns. */
  schedule(): void {
    const { flushStrategy, batchIntervalMs, debounceMs, maxBatchSize } = this.#options;
    if (++this.#count >= maxBatchSize || flushStrategy === "immediate") return this.flush();
    if (flushStrategy === "batched") {
      this.#timer ??= setTimeout(() => this.flush(), batchIntervalMs);
    } else {
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.flush(), debounceMs);
    }
  }

  /** Runs `send` now, if a change waits. */
  flush(): void {
    if (this.#count === 0) return;
    this.cancel();
    this.send();
  }

  /** Forgets the changes that wait. */
  cancel(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#count = 0;
  }
}
