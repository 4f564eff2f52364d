import { MAX_DELAY } from "../../common/calendar.js";

import { availableParallelism } from "node:os";
import { checkOptionNames, resolveCounts } from "../../common/option-checks.js";

/** How a service's threads are run. Each service has threads of its own. */
export interface WorkerServiceOptions {
  /** `"thread-pool"`, the default, or `"thread"` for a thread of its own for each WebSocket. */
  model?: "thread-pool" | "thread";
  /** Threads in the pool, which under `"thread"` serves HTTP calls. By default, one for each core. */
  poolSize?: number;
  /** Under `"thread"`, how many sockets may have a thread at once. 256 by default. */
  maxThreads?: number;
  /** Milliseconds after which an idle thread ends, or `Infinity`. 30,000 by default. */
  idleTimeout?: number;
  /** Calls that may wait for the pool, or for one socket's thread. 1,000 by default. */
  maxQueue?: number;
}

export type ThreadSettings = Required<WorkerServiceOptions>;

export function resolveThreadOptions(given: WorkerServiceOptions): ThreadSettings {
  const defaults = {
    poolSize: availableParallelism(),
    maxThreads: 256,
    idleTimeout: 30_000,
    maxQueue: 1000,
  };
  checkOptionNames("options", given, ["model", ...Object.keys(defaults)]);
  const { model = "thread-pool", ...counts } = given;
  if (model !== "thread-pool" && model !== "thread") {
    throw new TypeError(`model must be "thread-pool" or "thread", not ${String(model)}.`);
  }
  const { idleTimeout, ...sizes } = counts;
  return idleTimeout === Infinity
    ? { model, ...resolveCounts("options", defaults, sizes, MAX_DELAY), idleTimeout }
    : { model, ...resolveCounts("options", defaults, counts, MAX_DELAY) };
}
