import { quote, ServiceError } from "../common/errors.js";
import { isPromiseLike, isRecord } from "../common/shapes.js";
import { type AnyFunction, checkAccess, getServiceAuthPermissions } from "./auth.js";
import { CallContext } from "./context.js";
import type { Service } from "./service-registry.js";

/** Runs a service's factory, and gives the object of methods. */
export function makeMethods(service: Service, ctx: CallContext): Record<string, unknown> {
  const methods: unknown = service.factory(ctx);
  if (isRecord(methods) && !isPromiseLike(methods)) return methods;
  // An async factory's failure would otherwise be an unhandled rejection.
  if (isPromiseLike(methods)) methods.then(undefined, () => {});
  throw new TypeError(
    `The factory of ${service.name} must return an object of methods, and not be async.`,
  );
}

/** The callable method of this name among what a factory made, if there is one. */
export function findMethod(
  methods: Record<string, unknown>,
  name: string,
): AnyFunction | undefined {
  if (!Object.hasOwn(methods, name) || name in Object.prototype) return undefined;
  const method = methods[name];
  return typeof method === "function" ? (method as AnyFunction) : undefined;
}

/** Throws unless the caller has one of `roles`, or any login if there are none. */
export function checkCaller(
  ctx: CallContext,
  roles: readonly string[],
  action: string,
  canAuthenticate: boolean,
): void {
  const login = CallContext.loginOf(ctx);
  if (!login && !canAuthenticate) {
    const problem = `${action} needs a login, but this server has no way to log in. Set auth.jwtSecret or authHandler.`;
    throw new ServiceError("UNAUTHORIZED", problem);
  }
  checkAccess(login, roles, action);
}

/** Makes a service's methods for one caller, and gives the named one if that caller may run it. */
export function lookUpMethod(
  service: Service,
  name: string,
  ctx: CallContext,
  canAuthenticate: boolean,
): { methods: object; method: AnyFunction } {
  // Every rule needs a login, so the factory of a guarded service never runs without one.
  if (service.roles) checkCaller(ctx, [], service.name, canAuthenticate);
  let methods: Record<string, unknown>;
  let method: AnyFunction | undefined;
  try {
    methods = makeMethods(service, ctx);
    method = findMethod(methods, name);
  } finally {
    // Even if the factory threw or lacks the method: a caller who is refused learns neither.
    const roles = (method && getServiceAuthPermissions(method)) ?? service.roles;
    if (roles)
      checkCaller(ctx, roles, method ? `${service.name}.${name}` : service.name, canAuthenticate);
  }
  if (!method) throw new ServiceError("NOT_FOUND", `${service.name} has no method ${quote(name)}.`);
  return { methods, method };
}
