import { MAX_DELAY } from "../../common/calendar.js";

import { availableParallelism } from "node:os";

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
  const {
    model = "thread-pool",
    poolSize = availableParallelism(),
    maxThreads = 256,
    idleTimeout = 30_000,
    maxQueue = 1000,
    ...others
  } = given;
  const settings = { model, poolSize, maxThreads, idleTimeout, maxQueue };
  const [unknown] = Object.keys(others);
  if (unknown) {
    const known = Object.keys(settings).join(", ");
    throw new TypeError(`${unknown} is not an option of a worker service. There are: ${known}.`);
  }
  if (model !== "thread-pool" && model !== "thread") {
    throw new TypeError(`model must be "thread-pool" or "thread", not ${String(model)}.`);
  }
  for (const name of ["poolSize", "maxThreads", "idleTimeout", "maxQueue"] as const) {
    const value = settings[name];
    if (name === "idleTimeout" && value === Infinity) continue;
    if (Number.isInteger(value) && value >= 1 && value <= MAX_DELAY) continue;
    throw new RangeError(
      `${name} must be a whole number from 1 to ${MAX_DELAY}, not ${String(value)}.`,
    );
  }
  return settings;
}
