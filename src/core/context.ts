import { resolve } from "node:path";
import { ServiceError } from "../common/errors.js";
import type { ServiceServer } from "../server/service-server.js";
import { checkClientName } from "./client-name.js";
import type { ServiceSocket } from "./service-socket.js";
import { type AuthTokenPayload, type DefaultAuthInfo, hasExpired } from "./tokens.js";

/** The caller of an HTTP call. */
export interface HttpCaller<TAuthInfo = DefaultAuthInfo> {
  clientName: string;
  authTokenPayload?: AuthTokenPayload<TAuthInfo>;
}

/** The caller of a call from a version 1 client. */
export interface LegacyCaller {
  clientName?: string;
}

/** What a service's factory is given. Each call has its own, and its identity never changes. */
export interface ServiceContext<TAuthInfo = DefaultAuthInfo> {
  readonly server: ServiceServer<TAuthInfo>;
  /** Set for a call over WebSocket. */
  readonly socket?: ServiceSocket;
  /** Set for a call over HTTP. */
  readonly http?: HttpCaller<TAuthInfo>;
  /** Set for a call from a version 1 client. */
  readonly legacy?: LegacyCaller;
  /** The `data` of the caller's token. */
  readonly authInfo: TAuthInfo | undefined;
  /** The `sub` of the caller's token. */
  readonly userId: string | undefined;
  /** The name that the client gave itself. It is a claim, not an identity. */
  readonly clientName: string | undefined;
  /** `<rootPath>/www/<clientName>`. */
  readonly clientPath: string | undefined;
  /** The caller's address. Behind a proxy, it needs the option `trustProxy`. */
  readonly ip: string | undefined;
  /** Fires when the call is cancelled or times out, or its caller goes away. */
  readonly signal: AbortSignal;
  /** A section of `.config.json`, such as `"orm.main"`, with the client's own file merged over it. */
  readonly getConfig: <T>(section: string) => Promise<T>;
}

export function cancelledError(message: string): ServiceError {
  return new ServiceError("CANCELLED", message);
}

export class CallContext implements ServiceContext<unknown> {
  readonly #server: ServiceServer<unknown> | undefined;
  readonly #login: AuthTokenPayload<unknown> | undefined;
  readonly #isLoggedIn: boolean;
  readonly #request: { readonly ip: string | undefined } | undefined;
  /** Made on first use, since most calls never look at their signal. */
  #controller: AbortController | undefined;
  #abortReason: ServiceError | undefined;

  /** `login` is the one in force when the call was sent. It may have expired since. */
  constructor(
    server: ServiceServer<unknown> | undefined,
    readonly socket: ServiceSocket | undefined,
    readonly http: HttpCaller<unknown> | undefined,
    login: AuthTokenPayload<unknown> | undefined,
    readonly legacy?: LegacyCaller,
    request?: { readonly ip: string | undefined },
  ) {
    this.#request = request;
    this.#server = server;
    this.#login = login;
    this.#isLoggedIn = login !== undefined && !hasExpired(login);
  }

  /** Static, so that the login is not a property that a service could log or change by accident. */
  static loginOf(ctx: CallContext): AuthTokenPayload<unknown> | undefined {
    return ctx.#login;
  }

  static abort(ctx: CallContext, reason: ServiceError): void {
    ctx.#abortReason ??= reason;
    ctx.#controller?.abort(reason);
  }

  static abortReasonOf(ctx: CallContext): ServiceError | undefined {
    return ctx.#abortReason;
  }

  get signal(): AbortSignal {
    this.#controller ??= new AbortController();
    if (this.#abortReason) this.#controller.abort(this.#abortReason);
    return this.#controller.signal;
  }

  get ip(): string | undefined {
    return (this.#request ?? this.socket?.connReq)?.ip;
  }

  get server(): ServiceServer<unknown> {
    if (!this.#server)
      throw new Error("This context has no server: give createServiceContext one.");
    return this.#server;
  }

  get authInfo(): unknown {
    return this.#isLoggedIn ? this.#login?.data : undefined;
  }

  get userId(): string | undefined {
    return this.#isLoggedIn ? this.#login?.sub : undefined;
  }

  get clientName(): string | undefined {
    return this.socket?.clientName ?? this.http?.clientName ?? this.legacy?.clientName;
  }

  get clientPath(): string | undefined {
    const name = this.clientName;
    if (name === undefined) return undefined;
    return resolve(this.#server?.options.rootPath ?? ".", "www", name);
  }

  // A getter, so that a factory can destructure it.
  get getConfig(): <T>(section: string) => Promise<T> {
    return async <T>(section: string) =>
      this.server.runtime.config.getSection(this.clientName, section) as Promise<T>;
  }
}

/**
 * Makes a context for `def.factory(ctx)`, to use a service from a test or from other server code.
 * Such a direct call is not checked against `auth` rules.
 */
export function createServiceContext<TAuthInfo = DefaultAuthInfo>(
  server?: ServiceServer<TAuthInfo>,
  socket?: ServiceSocket,
  http?: HttpCaller<TAuthInfo>,
  legacy?: LegacyCaller,
): ServiceContext<TAuthInfo> {
  const login = socket?.authTokenPayload ?? http?.authTokenPayload;
  const ctx = new CallContext(server, socket, http, login, legacy);
  if (ctx.clientName !== undefined) checkClientName(ctx.clientName);
  return ctx as ServiceContext<TAuthInfo>;
}
