import { AsyncLocalStorage } from "node:async_hooks";

/** One call of `connect` on SQLite. It lets the write lock tell when a caller waits for the call that it is part of. */
export interface ConnectScope {
  outer: ConnectScope | undefined;
}

const storage = new AsyncLocalStorage<ConnectScope>();
let running = 0;

export const currentScope = (): ConnectScope | undefined => storage.getStore();

export async function inNewScope<T>(work: () => Promise<T>): Promise<T> {
  const scope: ConnectScope = { outer: currentScope() };
  running++;
  try {
    return await storage.run(scope, work);
  } finally {
    // Or calls that each start the next would make an endless chain.
    scope.outer = undefined;
    // While it is enabled, every promise in the process pays for it.
    if (--running === 0) storage.disable();
  }
}

export function isInside(scope: ConnectScope | undefined): boolean {
  for (let outer = currentScope()?.outer; outer; outer = outer.outer)
    if (outer === scope) return true;
  return false;
}
