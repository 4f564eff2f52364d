import { quote, ServiceError } from "../common/errors.js";
import { isPromiseLike } from "../common/shapes.js";
import { type AnyFunction, checkAccess, getServiceAuthPermissions } from "./auth.js";
import { CallContext } from "./context.js";
import type { CoreOptions } from "./runtime.js";
import { findMethod, type ServiceRegistry } from "./service-registry.js";

/** More would overflow the stack when they are spread into the call. */
const MAX_ARGUMENTS = 10_000;

/** The one path that every call takes, whatever carried it. */
export class Dispatcher {
  constructor(
    private readonly services: ServiceRegistry,
    private readonly canAuthenticate: boolean,
    private readonly options: Pick<CoreOptions, "allowClientName">,
  ) {}

  /**
   * The checks before `call` that may have to wait. They are a step of their own so that a socket
   * can hold its later calls meanwhile, and still start all in order. It throws or rejects to refuse.
   */
  admit(ctx: CallContext): Promise<void> | undefined {
    if (!this.options.allowClientName) return undefined;
    const check = (isAllowed: boolean): undefined => {
      if (isAllowed === true) return;
      throw new ServiceError(
        "FORBIDDEN",
        `The client name ${quote(ctx.clientName ?? "")} is not for this caller.`,
      );
    };
    const answer = this.options.allowClientName(ctx);
    return isPromiseLike(answer) ? Promise.resolve(answer).then(check) : check(answer);
  }

  /** Gives what the method gives, so a method that is not async costs no promise. It may throw. */
  call(ctx: CallContext, serviceName: string, methodName: string, args: unknown): unknown {
    if (!Array.isArray(args) || args.length > MAX_ARGUMENTS) {
      throw new ServiceError(
        "BAD_MESSAGE",
        `The arguments must be an array of up to ${MAX_ARGUMENTS}.`,
      );
    }
    const service = this.services.get(serviceName);
    // Every rule needs a login, so the factory of a guarded service never runs without one.
    if (service.roles) this.#checkAccess(ctx, [], serviceName);

    let methods: unknown;
    let method: AnyFunction | undefined;
    try {
      methods = service.factory(ctx);
      method = findMethod(service, methods, methodName);
    } finally {
      // Even if the factory threw or lacks the method: a caller who is refused learns neither.
      const roles = (method && getServiceAuthPermissions(method)) ?? service.roles;
      if (roles)
        this.#checkAccess(ctx, roles, method ? `${serviceName}.${methodName}` : serviceName);
    }
    if (!method) {
      throw new ServiceError("NOT_FOUND", `${serviceName} has no method ${quote(methodName)}.`);
    }
    return method.apply(methods, args);
  }

  #checkAccess(ctx: CallContext, roles: readonly string[], action: string): void {
    const login = CallContext.loginOf(ctx);
    if (!login && !this.canAuthenticate) {
      const problem = `${action} needs a login, but this server has no way to log in. Set auth.jwtSecret or authHandler.`;
      throw new ServiceError("UNAUTHORIZED", problem);
    }
    checkAccess(login, roles, action);
  }
}
