/** Any method. `never[]` takes every list of parameters. */
export type WorkerMethods = Record<string, (...args: never[]) => unknown>;

/** What `createWorker` gives, and a worker's file exports as its default. */
export interface WorkerDefinition<TMethods, TEvents> {
  /** Sends an event to the thread that made this worker. Outside a worker, it does nothing. */
  send<TName extends keyof TEvents & string>(event: TName, data?: TEvents[TName]): void;
  readonly __methods: TMethods;
  /** A type only. */
  readonly __events: TEvents;
}

// Registered, because a worker's file may import another copy of this package than its host did.
export const SEND_EVENT = Symbol.for("trunkline.worker.send");

export type WorkerGlobals = { [SEND_EVENT]?: (event: string, data: unknown) => void };

/** The worker's proxy has these itself, or must lack them to be safe to `await` and print. */
export const RESERVED_NAMES = ["on", "off", "terminate", "then", "toJSON"];

/** Defines a worker's methods. The result must be the default export of the worker's file. */
export function createWorker<TMethods extends WorkerMethods, TEvents = Record<string, never>>(
  methods: TMethods,
): WorkerDefinition<TMethods, TEvents> {
  const taken = Object.keys(methods).find(
    (name) => RESERVED_NAMES.includes(name) || name in Object.prototype,
  );
  if (taken) throw new TypeError(`A worker's method cannot be named "${taken}". Rename it.`);
  return {
    send: (event, data) => (globalThis as WorkerGlobals)[SEND_EVENT]?.(event, data),
    __methods: methods,
    __events: {} as TEvents,
  };
}
