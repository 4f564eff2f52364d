import { limitError, quote, ServiceError } from "../common/errors.js";
import type { Limits } from "../core/limits.js";

/** `what` starts the sentence, as in "The event's name". */
export function checkNameLength(what: string, name: string, limits: Limits): void {
  const max = limits.maxEventNameLength;
  if (name.length <= max) return;
  throw limitError("LIMIT_EXCEEDED", `${what} is too long`, "limits.maxEventNameLength", max);
}

/**
 * For a name that is stored or sent as raw UTF-8, in which two ill-formed ones could become one.
 * Version 3 separates keys with control characters.
 */
export function checkKeyText(what: string, key: string, limits: Limits): void {
  checkNameLength(what, key, limits);
  if (!/[\p{Cc}\p{Cs}]/u.test(key)) return;
  const problem = `${what} ${quote(key)} must be well-formed text with no control characters.`;
  throw new ServiceError("BAD_MESSAGE", problem);
}
