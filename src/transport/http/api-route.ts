import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { ServiceError } from "../../common/errors.js";
import { checkClientName } from "../../core/client-name.js";
import { CallContext } from "../../core/context.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import { HttpCall, type HttpHost } from "./http-call.js";
import { answerRefusals, sendError } from "./http-errors.js";
import { findLogin } from "./http-login.js";
import { ONLY_USES_REPLY } from "./security-headers.js";

interface Route {
  Params: { service: string; method: string };
  Querystring: { json?: unknown };
  Body: Buffer | undefined;
}

const ACTION = "Reading a request";

function jsonOf({ method, query, body }: FastifyRequest<Route>): Buffer | undefined {
  if (method === "POST") return body;
  if (query.json === undefined) return undefined;
  if (typeof query.json !== "string")
    throw new ServiceError("BAD_MESSAGE", "Give the json parameter once.");
  return Buffer.from(query.json);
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

/** Turns a request into a call. It gives a promise only if it has to wait, and may throw or reject. */
function startCall(
  host: HttpHost,
  request: FastifyRequest<Route>,
  reply: FastifyReply,
): Promise<void> | undefined {
  const { runtime, codec } = host;
  if (request.method !== "GET" && request.method !== "POST") {
    reply.header("allow", "GET, POST");
    throw new ServiceError("METHOD_NOT_ALLOWED", `Use GET or POST, not ${request.method}.`);
  }
  const clientName = clientNameOf(request);

  function startAs(login: AuthTokenPayload<unknown> | undefined): Promise<void> | undefined {
    const json = jsonOf(request);
    runtime.metrics.bytesReceived += json?.length ?? 0;
    const dispatch = (args: unknown): Promise<void> | undefined => {
      const caller = { clientName, authTokenPayload: login };
      const ctx = new CallContext(runtime.server, undefined, caller, login, undefined, request);
      return runtime.dispatcher.dispatch(new HttpCall(ctx, request.params, args, host, reply));
    };
    const args = codec.readArguments(json);
    return args instanceof Promise ? args.then(dispatch) : dispatch(args);
  }
  const login = findLogin(runtime, request);
  return login instanceof Promise ? login.then(startAs) : startAs(login);
}

/** Serves `/:method`, in a scope of its own whose prefix ends with `/api/:service`. */
export function apiRoute(app: FastifyInstance, host: HttpHost): void {
  const { runtime, load } = host;
  const refuse = (reply: FastifyReply, error: unknown): void =>
    sendError(runtime, reply, error, ACTION);

  // The body is read as JSON whatever its declared type, so that a bare `curl -d` works.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser("*", (request, body, done) => load.readBody(request, body, done));
  app.addHook("preParsing", (request, reply, body, done) => {
    load.admit(request, reply);
    done(null, body);
  });
  answerRefusals(app, runtime, ACTION);
  const settings = { config: { [ONLY_USES_REPLY]: true } };
  app.all<Route>("/:method", settings, (request, reply) => {
    reply.header("cache-control", "no-store");
    try {
      startCall(host, request, reply)?.catch((error) => refuse(reply, error));
    } catch (error) {
      refuse(reply, error);
    }
  });
}
