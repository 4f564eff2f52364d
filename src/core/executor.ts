import type { Call } from "./call.js";
import type { Runtime } from "./runtime.js";

/** Runs a service's methods somewhere other than this thread. Each server has its own. */
export interface Executor {
  /** The roles of the service's own rule. */
  readonly roles: readonly string[] | undefined;
  /** Checks access as `lookUpMethod` does, and runs the method. */
  invoke(call: Call): Promise<unknown>;
  /** Checks access, and runs no method. */
  authorize(call: Call): Promise<void>;
  close(): Promise<void>;
}

export type StartExecutor = (runtime: Runtime) => Promise<Executor>;
