import type { ServiceServer } from "../server/service-server.js";
import { Authenticator, type AuthOptions } from "./authenticator.js";
import { Dispatcher } from "./dispatcher.js";
import { type ErrorOptions, ErrorReporter } from "./error-reporter.js";
import { type Limits, resolveLimits } from "./limits.js";
import type { Logger } from "./logger.js";
import type { ServiceDefinition } from "./service-definition.js";
import { ServiceRegistry } from "./service-registry.js";

export interface CoreOptions {
  /** The folder that holds `www/`. */
  rootPath: string;
  services: readonly ServiceDefinition[];
  auth?: AuthOptions;
  errors?: ErrorOptions;
  limits?: Partial<Limits>;
}

/** The parts of one server that every transport shares. */
export class Runtime {
  readonly limits: Limits;
  readonly authenticator: Authenticator;
  readonly canAuthenticate: boolean;
  readonly services = new ServiceRegistry();
  readonly dispatcher: Dispatcher;
  readonly errors: ErrorReporter;

  constructor(
    readonly server: ServiceServer<unknown>,
    private readonly options: CoreOptions,
    readonly log: Logger,
  ) {
    this.limits = resolveLimits(options.limits);
    this.authenticator = new Authenticator(options.auth);
    this.canAuthenticate = this.authenticator.isConfigured;
    this.dispatcher = new Dispatcher(this.services, this.canAuthenticate);
    this.errors = new ErrorReporter(options.errors ?? {}, log);
  }

  /** Throws if the options are ones that the server must not start with. */
  start(): void {
    if (typeof this.options.rootPath !== "string")
      throw new TypeError("rootPath must be a folder's path.");
    this.authenticator.check();
    this.services.load(this.options.services, this.canAuthenticate);
  }
}
