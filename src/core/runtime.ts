import type { IncomingMessage } from "node:http";
import { ConfigStore } from "../config/config-store.js";
import type { ServiceServer } from "../server/service-server.js";
import { askAuthHandler, type AuthHandler } from "./auth-handler.js";
import { Authenticator, type AuthOptions } from "./authenticator.js";
import type { ServiceContext } from "./context.js";
import { Dispatcher } from "./dispatcher.js";
import { type ErrorOptions, ErrorReporter } from "./error-reporter.js";
import { type Limits, resolveLimits } from "./limits.js";
import type { Logger } from "./logger.js";
import type { ServiceDefinition } from "./service-definition.js";
import { ServiceRegistry } from "./service-registry.js";
import type { AuthTokenPayload } from "./tokens.js";

export interface CoreOptions {
  /** The folder that holds `www/`. */
  rootPath: string;
  services: readonly ServiceDefinition[];
  auth?: AuthOptions;
  /** Authenticates from a cookie or header. With it, other origins are refused unless listed. */
  authHandler?: AuthHandler;
  /** Asked before each call: may this user go by `ctx.clientName`, and so have that config? */
  allowClientName?: (ctx: ServiceContext) => boolean | Promise<boolean>;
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
  readonly config: ConfigStore;

  constructor(
    readonly server: ServiceServer<unknown>,
    private readonly options: CoreOptions,
    readonly log: Logger,
  ) {
    this.limits = resolveLimits(options.limits);
    this.authenticator = new Authenticator(options.auth);
    this.canAuthenticate = this.authenticator.isConfigured || options.authHandler !== undefined;
    this.dispatcher = new Dispatcher(this.services, this.canAuthenticate, options);
    this.config = new ConfigStore(options.rootPath, log);
    this.errors = new ErrorReporter(options.errors ?? {}, log);
  }

  /** Gives no promise if there is no handler. */
  askAuthHandler(
    request: IncomingMessage,
  ): Promise<AuthTokenPayload<unknown> | undefined> | undefined {
    return this.options.authHandler && askAuthHandler(this.options.authHandler, request, this.log);
  }

  /** Throws if the options are ones that the server must not start with. */
  start(): void {
    if (typeof this.options.rootPath !== "string")
      throw new TypeError("rootPath must be a folder's path.");
    this.authenticator.check();
    this.services.load(this.options.services, this.canAuthenticate);
  }
}
