import { quote, ServiceError } from "../common/errors.js";
import { isPromiseLike, isRecord } from "../common/shapes.js";
import { type AnyFunction, getServiceAuthPermissions } from "./auth.js";
import type { ServiceDefinition } from "./service-definition.js";

export interface Service {
  readonly name: string;
  readonly factory: ServiceDefinition["factory"];
  readonly roles: readonly string[] | undefined;
}

/** One server's services, by name. */
export class ServiceRegistry {
  readonly #services = new Map<string, Service>();

  /** Throws if the list is one that the server must not start with. */
  load(definitions: readonly ServiceDefinition[], canAuthenticate: boolean): void {
    if (!definitions?.entries) throw new TypeError("services must be an array.");
    for (const [index, definition] of definitions.entries()) {
      if (typeof definition?.name !== "string" || typeof definition.factory !== "function") {
        throw new TypeError(`services[${index}] is not a service. Make it with defineService.`);
      }
      const { name, factory } = definition;
      const roles = definition.authPermissions ?? getServiceAuthPermissions(factory);
      if (this.#services.has(name)) {
        throw new Error(`Two services are named ${quote(name)}. Give each a name of its own.`);
      }
      if (roles && !canAuthenticate) {
        throw new Error(
          `The service ${quote(name)} needs a login, but no one could log in. Set auth.jwtSecret or authHandler.`,
        );
      }
      this.#services.set(name, { name, factory, roles });
    }
  }

  has(name: string): boolean {
    return this.#services.has(name);
  }

  get(name: string): Service {
    const service = this.#services.get(name);
    if (!service) throw new ServiceError("NOT_FOUND", `There is no service ${quote(name)}.`);
    return service;
  }
}

/** The callable method of this name among what a factory made, if there is one. */
export function findMethod(
  service: Service,
  methods: unknown,
  name: string,
): AnyFunction | undefined {
  if (!isRecord(methods) || isPromiseLike(methods)) {
    // An async factory's failure would otherwise be an unhandled rejection.
    if (isPromiseLike(methods)) methods.then(undefined, () => {});
    throw new TypeError(
      `The factory of ${service.name} must return an object of methods, and not be async.`,
    );
  }
  if (!Object.hasOwn(methods, name) || name in Object.prototype) return undefined;
  const method = methods[name];
  return typeof method === "function" ? (method as AnyFunction) : undefined;
}
