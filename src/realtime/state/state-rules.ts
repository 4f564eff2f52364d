import { limitError, quote, ServiceError } from "../../common/errors.js";
import { splitKey } from "../../common/keyed-definition.js";
import type { Limits } from "../../core/limits.js";
import { type AccessRule, checkRuleOption } from "../access-rule.js";

/** What clients may do with a state. */
export interface StateRules<T = unknown> {
  read?: AccessRule<[id: string | undefined]>;
  /** A function gets the value that the state would have. A client made it, whatever its type says. */
  write?: AccessRule<[id: string | undefined, value: T]>;
}

export const STATE_RULE_CHECKS = { read: checkRuleOption, write: checkRuleOption };

export function checkKey(key: string, { maxEventNameLength: max }: Limits): void {
  if (key.length > max) {
    const problem = "The state's key is too long";
    throw limitError("LIMIT_EXCEEDED", problem, "limits.maxEventNameLength", max);
  }
  // Backends store keys as UTF-8, in which two ill-formed keys could become one.
  if (splitKey(key)[0] === "" || /[\p{Cc}\p{Cs}]/u.test(key)) {
    const problem = `The state's key ${quote(key)} needs a name, in well-formed text with no control characters.`;
    throw new ServiceError("BAD_MESSAGE", problem);
  }
}
