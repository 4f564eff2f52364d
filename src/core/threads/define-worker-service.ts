import type { ServiceDefinition, ServiceMethods } from "../service-definition.js";
import { resolveThreadOptions, type WorkerServiceOptions } from "./options.js";
import { ThreadExecutor } from "./thread-executor.js";

/**
 * Defines a service whose methods run in other threads. The default export of `module` comes from
 * `defineService`; give its type as `typeof import("./module.js")`.
 */
export function defineWorkerService<TModule extends { default: ServiceDefinition }>(
  name: string,
  module: string | URL,
  options: WorkerServiceOptions = {},
): ServiceDefinition<ServiceMethods<TModule["default"]>> {
  if (typeof name !== "string" || name === "" || !module) {
    throw new TypeError('Write defineWorkerService(name, new URL("./name.js", import.meta.url)).');
  }
  const settings = resolveThreadOptions(options);
  return {
    name,
    factory() {
      throw new Error(`${name} runs in other threads. To call it directly, import its module.`);
    },
    startExecutor: (runtime) => ThreadExecutor.start(name, module, settings, runtime),
  };
}
