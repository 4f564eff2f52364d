import { quote, ServiceError } from "../../common/errors.js";
import { splitKey } from "../../common/keyed-definition.js";
import type { Limits } from "../../core/limits.js";
import { type AccessRule, checkRuleOption } from "../access-rule.js";
import { checkKeyText } from "../name-checks.js";

/** What clients may do with a state. */
export interface StateRules<T = unknown> {
  read?: AccessRule<[id: string | undefined]>;
  /** A function gets the value that the state would have. A client made it, whatever its type says. */
  write?: AccessRule<[id: string | undefined, value: T]>;
}

export const STATE_RULE_CHECKS = { read: checkRuleOption, write: checkRuleOption };

export function checkKey(key: string, limits: Limits): void {
  checkKeyText("The state's key", key, limits);
  if (splitKey(key)[0] !== "") return;
  throw new ServiceError("BAD_MESSAGE", `The state's key ${quote(key)} needs a name.`);
}
