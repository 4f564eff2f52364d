import { ServiceError } from "../common/errors.js";
import { isPromiseLike, isStringArray } from "../common/shapes.js";
import { checkAccess } from "../core/auth.js";
import { CallContext, type ServiceContext } from "../core/context.js";
import { rolesOf } from "../core/marks.js";

/**
 * Who may do something: `true` for anyone, a list of roles (`[]` for any login), or a function,
 * which may be wrapped in `auth`. With no rule, no one may.
 */
export type AccessRule<TArgs extends unknown[] = []> =
  | boolean
  | readonly string[]
  | ((ctx: ServiceContext, ...args: TArgs) => boolean | Promise<boolean>);

/** Throws unless an option is a rule or absent. */
export function checkRuleOption(option: string, rule: unknown): void {
  if (["undefined", "boolean", "function"].includes(typeof rule) || isStringArray(rule)) return;
  throw new TypeError(`${option} must be true, a list of roles, or a function.`);
}

/** Applies all of a rule but its function. `action` names what was tried, such as `Reading "x"`. */
export function checkRoles(
  rule: AccessRule<never> | undefined,
  ctx: CallContext,
  action: string,
): void {
  if (!rule) throw new ServiceError("FORBIDDEN", `${action} is not open to clients.`);
  if (rule === true) return;
  const roles = typeof rule === "function" ? rolesOf(rule) : rule;
  if (roles) checkAccess(CallContext.loginOf(ctx), roles, action);
}

/** Throws or rejects unless the rule allows it. It gives a promise only if the rule does. */
export function applyRule<TArgs extends unknown[]>(
  rule: AccessRule<TArgs> | undefined,
  ctx: CallContext,
  action: string,
  ...args: TArgs
): Promise<void> | undefined {
  checkRoles(rule, ctx, action);
  if (typeof rule !== "function") return undefined;
  const judge = (answer: boolean): undefined => {
    if (answer !== true) throw new ServiceError("FORBIDDEN", `${action} is not allowed.`);
  };
  const answer = rule(ctx, ...args);
  return isPromiseLike(answer) ? Promise.resolve(answer).then(judge) : judge(answer);
}
