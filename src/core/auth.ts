import { ServiceError } from "../common/errors.js";
import { isStringArray } from "../common/shapes.js";
import { marksOf, rolesOf, withMarks } from "./marks.js";
import { type AuthTokenPayload, expiredTokenError, hasExpired } from "./tokens.js";

/** Any function. `never` would say the same, but would hide the context that types a factory's `ctx`. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
export type AnyFunction = (...args: any[]) => unknown;

/** Requires a login, of a service's factory or of one method. A method's rule replaces its service's. */
export function auth<TFunction extends AnyFunction>(fn: TFunction): TFunction;
/** Requires a login with any one of `roles`. */
export function auth<TFunction extends AnyFunction>(
  roles: readonly string[],
  fn: TFunction,
): TFunction;
export function auth(first: readonly string[] | AnyFunction, second?: AnyFunction): AnyFunction {
  const isBare = typeof first === "function" && second === undefined;
  const fn = isBare ? first : second;
  const roles = isBare ? [] : first;
  if (typeof fn !== "function" || !isStringArray(roles)) {
    throw new TypeError('Write auth(fn), or auth(["role"], fn).');
  }
  const marks = marksOf(fn);
  const inner = marks.roles ?? [];
  if (inner.length > 0 && roles.length > 0) {
    throw new TypeError("This function has a list of roles already. Give auth() one list.");
  }
  // A wrapper, because the same function may serve elsewhere under another rule.
  const guarded = function (this: unknown, ...args: unknown[]): unknown {
    return fn.apply(this, args);
  };
  return withMarks(guarded, { ...marks, roles: [...inner, ...roles] });
}

/** The roles that `auth` gave a function: `[]` for any login, `undefined` if it is public. */
export function getServiceAuthPermissions(fn: AnyFunction): string[] | undefined {
  return rolesOf(fn);
}

function hasAnyRole(identity: AuthTokenPayload<unknown>, roles: readonly string[]): boolean {
  return roles.length === 0 || roles.some((role) => identity.roles.includes(role));
}

/** Throws unless `login` is live and has one of `roles`. `action` names what was tried. */
export function checkAccess(
  login: AuthTokenPayload<unknown> | undefined,
  roles: readonly string[],
  action: string,
): void {
  if (!login) throw new ServiceError("UNAUTHORIZED", `${action} needs a login.`);
  if (hasExpired(login)) throw expiredTokenError();
  if (!hasAnyRole(login, roles)) {
    throw new ServiceError("FORBIDDEN", `${action} needs one of the roles: ${roles.join(", ")}.`);
  }
}
