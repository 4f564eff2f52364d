import type { StateDef } from "./keyed-definition.js";
import { isPromiseLike } from "./shapes.js";

/** A state's next value, or a function that gives it. The function may run more than once. */
export type StateUpdate<T> = T | ((current: T | undefined) => T);

/** Called with a state's value, which is `undefined` while it has none. */
export type StateHandler<T> = (value: T | undefined) => unknown;

export function applyUpdate(current: unknown, update: unknown): unknown {
  if (typeof update !== "function") return update;
  const next = (update as (current: unknown) => unknown)(current);
  // An updater that changes its argument and forgets to return it would wipe the state.
  if (next === undefined || isPromiseLike(next)) {
    throw new TypeError("An updater must return the next value, and not a promise.");
  }
  return next;
}

export function stateKeyOf(state: StateDef): string {
  if (state?.kind !== "state") throw new TypeError("Name the state with a value from defineState.");
  return state.key;
}
