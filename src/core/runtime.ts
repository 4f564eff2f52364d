import type { IncomingMessage } from "node:http";
import type { StateBackend } from "../backend/state-backend.js";
import { ConfigStore } from "../config/config-store.js";
import type { ServiceServer } from "../server/service-server.js";
import { askAuthHandler, type AuthHandler } from "./auth-handler.js";
import { Authenticator, type AuthOptions } from "./authenticator.js";
import type { ServiceMiddleware } from "./call.js";
import type { ServiceContext } from "./context.js";
import { Dispatcher } from "./dispatcher.js";
import { type ErrorOptions, ErrorReporter } from "./error-reporter.js";
import { type Limits, resolveLimits } from "./limits.js";
import type { Logger } from "./logger.js";
import { Metrics } from "./metrics.js";
import { createRateLimits, type RateLimitOptions, type RateLimits } from "./rate-limits.js";
import type { ServiceDefinition } from "./service-definition.js";
import { ServiceRegistry } from "./service-registry.js";
import type { AuthTokenPayload } from "./tokens.js";

export interface CoreOptions extends RateLimitOptions {
  /** The folder that holds `www/`. */
  rootPath: string;
  services: readonly ServiceDefinition[];
  auth?: AuthOptions;
  /** Authenticates from a cookie or header. With it, other origins are refused unless listed. */
  authHandler?: AuthHandler;
  /** Asked before each call: may this user go by `ctx.clientName`, and so have that config? */
  allowClientName?: (ctx: ServiceContext) => boolean | Promise<boolean>;
  /** Functions that wrap every call, the first outermost. */
  middleware?: readonly ServiceMiddleware[];
  errors?: ErrorOptions;
  limits?: Partial<Limits>;
}

/** The parts of one server that every transport shares. */
export class Runtime {
  readonly limits: Limits;
  readonly authenticator: Authenticator;
  readonly canAuthenticate: boolean;
  readonly services = new ServiceRegistry();
  readonly dispatcher = new Dispatcher(this);
  readonly metrics = new Metrics();
  readonly errors: ErrorReporter;
  readonly config: ConfigStore;
  /** Nothing unless the user has set a rule. */
  rateLimits: RateLimits | undefined;
  /** Nothing once the server has closed. */
  #closers: (() => Promise<void>)[] | undefined = [];

  constructor(
    readonly server: ServiceServer<unknown>,
    readonly options: CoreOptions,
    readonly log: Logger,
  ) {
    this.limits = resolveLimits(options.limits);
    this.authenticator = new Authenticator(options.auth);
    this.canAuthenticate = this.authenticator.isConfigured || options.authHandler !== undefined;
    this.config = new ConfigStore(options.rootPath, log);
    this.errors = new ErrorReporter(options.errors ?? {}, log);
  }

  /** Gives no promise if there is no handler. */
  askAuthHandler(
    request: IncomingMessage,
  ): Promise<AuthTokenPayload<unknown> | undefined> | undefined {
    return this.options.authHandler && askAuthHandler(this.options.authHandler, request, this.log);
  }

  /** Rejects if the options are ones that the server must not start with. */
  async start(backend: StateBackend): Promise<void> {
    const { rootPath, middleware = [], services } = this.options;
    if (typeof rootPath !== "string") throw new TypeError("rootPath must be a folder's path.");
    if (!middleware.every?.((wrap) => typeof wrap === "function")) {
      throw new TypeError("middleware must be an array of functions.");
    }
    this.authenticator.check();
    this.rateLimits = await createRateLimits(this.options, this.log, backend);
    await this.services.load(services, this);
  }

  /** Has the server's `close` wait for `closer`, after its sockets have gone. If it is past that, runs it now. */
  onClose(closer: () => Promise<void>): void {
    if (this.#closers) this.#closers.push(closer);
    else void closer();
  }

  async close(): Promise<void> {
    this.rateLimits?.close();
    const closers = this.#closers ?? [];
    this.#closers = undefined;
    await Promise.all([this.services.close(), ...closers.map((closer) => closer())]);
    await this.config.close();
  }
}
