import { quote, ServiceError } from "../common/errors.js";
import { getServiceAuthPermissions } from "./auth.js";
import type { Executor } from "./executor.js";
import type { Runtime } from "./runtime.js";
import type { ServiceDefinition } from "./service-definition.js";

export interface Service {
  readonly name: string;
  readonly factory: ServiceDefinition["factory"];
  readonly roles: readonly string[] | undefined;
  /** Set if the methods run elsewhere. */
  readonly executor?: Executor;
}

/** One server's services, by name. It owns their executors until `close`. */
export class ServiceRegistry {
  readonly #services = new Map<string, Service>();

  /** Rejects if the list is one that the server must not start with. */
  async load(definitions: readonly ServiceDefinition[], runtime: Runtime): Promise<void> {
    if (!definitions?.entries) throw new TypeError("services must be an array.");
    for (const [index, definition] of definitions.entries()) {
      if (typeof definition?.name !== "string" || typeof definition.factory !== "function") {
        throw new TypeError(`services[${index}] is not a service. Make it with defineService.`);
      }
      const { name, factory } = definition;
      if (this.#services.has(name)) {
        throw new Error(`Two services are named ${quote(name)}. Give each a name of its own.`);
      }
      const executor = await definition.startExecutor?.(runtime);
      const roles =
        executor?.roles ?? definition.authPermissions ?? getServiceAuthPermissions(factory);
      this.#services.set(name, { name, factory, roles, executor });
      if (roles && !runtime.canAuthenticate) {
        throw new Error(
          `The service ${quote(name)} needs a login, but no one could log in. Set auth.jwtSecret or authHandler.`,
        );
      }
    }
  }

  all(): Iterable<Service> {
    return this.#services.values();
  }

  has(name: string): boolean {
    return this.#services.has(name);
  }

  get(name: string): Service {
    const service = this.#services.get(name);
    if (!service) throw new ServiceError("NOT_FOUND", `There is no service ${quote(name)}.`);
    return service;
  }

  async close(): Promise<void> {
    await Promise.all([...this.all()].map(async ({ executor }) => executor?.close()));
  }
}
