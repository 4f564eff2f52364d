import type { FastifyError, FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { ServiceError } from "../../common/errors.js";
import { isPromiseLike } from "../../common/shapes.js";
import { checkClientName } from "../../core/client-name.js";
import { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import { checkSize } from "../../protocol/wire-format.js";
import { JSON_TYPE, sendError, translateFastifyError } from "./http-errors.js";
import { findLogin } from "./http-login.js";
import { asBytes, readArguments, toPlainJson } from "./http-values.js";

export interface HttpOptions {
  /** Sends a result that is a string as plain text, not as JSON. */
  bareStrings?: boolean;
}

interface Route {
  Params: { service: string; method: string };
  Querystring: { json?: unknown };
  Body: Buffer | undefined;
}

function argumentsOf({ method, query, body }: FastifyRequest<Route>): unknown {
  if (method === "POST") return readArguments(body);
  if (query.json === undefined) return [];
  if (typeof query.json !== "string")
    throw new ServiceError("BAD_MESSAGE", "Give the json parameter once.");
  return readArguments(Buffer.from(query.json));
}

function clientNameOf(request: FastifyRequest): string {
  // A page on another origin cannot set this header unless CORS lets it, so it also stops CSRF.
  const name = request.headers["x-sd-client-name"];
  if (typeof name !== "string") {
    throw new ServiceError("BAD_CLIENT_NAME", "The header x-sd-client-name is required.");
  }
  checkClientName(name);
  return name;
}

/** One call over HTTP. Its steps are callbacks, so that a plain call makes no promise. */
class HttpCall {
  constructor(
    private readonly runtime: Runtime,
    private readonly options: HttpOptions,
    private readonly request: FastifyRequest<Route>,
    private readonly reply: FastifyReply,
  ) {}

  start(): void {
    this.reply.header("cache-control", "no-store");
    this.#attempt(() => {
      const { method } = this.request;
      if (method !== "GET" && method !== "POST") {
        this.reply.header("allow", "GET, POST");
        throw new ServiceError("METHOD_NOT_ALLOWED", `Use GET or POST, not ${method}.`);
      }
      const clientName = clientNameOf(this.request);
      this.#then(findLogin(this.runtime, this.request), (login) => this.#run(clientName, login));
    });
  }

  #run(clientName: string, login: AuthTokenPayload<unknown> | undefined): void {
    const { server, dispatcher } = this.runtime;
    const { service, method } = this.request.params;
    const ctx = new CallContext(server, undefined, { clientName, authTokenPayload: login }, login);
    this.#then(dispatcher.admit(ctx), () => {
      const result = dispatcher.call(ctx, service, method, argumentsOf(this.request));
      this.#then(result, (value) => this.#send(value));
    });
  }

  #send(result: unknown): void {
    const bytes = asBytes(result);
    const isBare = this.options.bareStrings && typeof result === "string";
    const body = bytes ?? (isBare ? result : toPlainJson(result, "result"));
    const max = this.runtime.limits.maxMessageBytes;
    if (body.length * 3 > max) checkSize(Buffer.byteLength(body), max);
    const type = bytes
      ? "application/octet-stream"
      : isBare
        ? "text/plain; charset=utf-8"
        : JSON_TYPE;
    this.reply.header("content-type", type).send(body);
  }

  #then<T>(value: T | PromiseLike<T>, next: (value: T) => void): void {
    if (!isPromiseLike(value)) return next(value);
    Promise.resolve(value).then(
      (resolved) => this.#attempt(() => next(resolved)),
      (error) => this.#fail(error),
    );
  }

  #attempt(step: () => void): void {
    try {
      step();
    } catch (error) {
      this.#fail(error);
    }
  }

  #fail(error: unknown): void {
    const { service, method } = this.request.params;
    sendError(this.runtime, this.reply, error, `${service}.${method}`);
  }
}

/** Serves `/:method`, in a scope of its own whose prefix ends with `/api/:service`. */
export function apiRoute(app: FastifyInstance, runtime: Runtime, options: HttpOptions): void {
  // The body is read as JSON whatever its declared type, so that a bare `curl -d` works.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) => done(null, body));
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    const translated = translateFastifyError(runtime, error);
    // What a host app's hooks throw is for its own handler.
    if (!(translated instanceof ServiceError)) throw error;
    sendError(runtime, reply, translated, "Reading a request");
  });
  app.all<Route>("/:method", { bodyLimit: runtime.limits.maxMessageBytes }, (request, reply) => {
    new HttpCall(runtime, options, request, reply).start();
  });
}
