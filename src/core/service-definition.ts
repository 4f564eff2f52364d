import { getServiceAuthPermissions } from "./auth.js";
import type { ServiceContext } from "./context.js";
import type { StartExecutor } from "./executor.js";
import type { DefaultAuthInfo } from "./tokens.js";

/** A named service. */
export interface ServiceDefinition<TMethods = object, TAuthInfo = unknown> {
  readonly name: string;
  /** Makes the methods for one call. */
  // A method, whose parameter is bivariant, so that a list can hold services of any TAuthInfo.
  factory(this: void, ctx: ServiceContext<TAuthInfo>): TMethods;
  /** The roles of the service's own `auth` rule. */
  readonly authPermissions?: string[];
  /** @internal Set if the methods run elsewhere. The server then does not use `factory`. */
  readonly startExecutor?: StartExecutor;
}

/** The methods of a service, as a type for `client.getService`. */
export type ServiceMethods<TDefinition> = TDefinition extends {
  factory(ctx: never): infer TMethods;
}
  ? TMethods
  : never;

/** Defines a service. `factory` runs once for each call, and gives the methods as an object. */
export function defineService<TMethods extends object>(
  name: string,
  factory: (ctx: ServiceContext) => TMethods,
): ServiceDefinition<TMethods, DefaultAuthInfo>;
/** Defines a service whose factory names its own auth type, as `ctx: ServiceContext<User>`. */
// An overload, because inside `auth((ctx) => …)` an auth type still being inferred is `never`.
export function defineService<TMethods extends object, TAuthInfo>(
  name: string,
  factory: (ctx: ServiceContext<TAuthInfo>) => TMethods,
): ServiceDefinition<TMethods, TAuthInfo>;
export function defineService(
  name: string,
  factory: (ctx: ServiceContext<unknown>) => object,
): ServiceDefinition {
  if (typeof name !== "string" || name === "" || typeof factory !== "function") {
    throw new TypeError("Write defineService(name, (ctx) => ({ …methods })).");
  }
  return { name, factory, authPermissions: getServiceAuthPermissions(factory) };
}
