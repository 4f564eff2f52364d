import type { AccessRule } from "../access-rule.js";

/** What clients may do with a state. */
export interface StateRules<T = unknown> {
  read?: AccessRule<[id: string | undefined]>;
  write?: AccessRule<[id: string | undefined, value: T]>;
}
