import { MAX_DELAY } from "./calendar.js";
import { checkOptionNames, resolveCounts } from "./option-checks.js";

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
  checkOptionNames("flush", options, ["flushStrategy", ...Object.keys(DEFAULTS)]);
  const { flushStrategy = "immediate", ...counts } = options;
  if (!["immediate", "batched", "debounced"].includes(flushStrategy)) {
    throw new TypeError("flush.flushStrategy must be immediate, batched or debounced.");
  }
  return { flushStrategy, ...resolveCounts("flush", DEFAULTS, counts, MAX_DELAY) };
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
