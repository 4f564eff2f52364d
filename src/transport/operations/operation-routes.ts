import type { FastifyInstance, FastifyPluginAsync, FastifyReply, FastifyRequest } from "fastify";
import fastifyPlugin from "fastify-plugin";
import { checkAccess } from "../../core/auth.js";
import type { Runtime } from "../../core/runtime.js";
import { JSON_TYPE, sendError } from "../http/http-errors.js";
import { findLogin } from "../http/http-login.js";
import { depthOf, READ_METHODS, splitUrl } from "../request-paths.js";
import { describeApi } from "./openapi-document.js";
import {
  DEFAULT_PATHS,
  type OperationName,
  type OperationOptions,
  resolveRoute,
} from "./operation-options.js";
import { loadPrometheus } from "./prometheus.js";

export type { OperationOptions } from "./operation-options.js";

export interface OperationRouteSettings {
  runtime: Runtime;
  options: OperationOptions & { http?: { bareStrings?: boolean } };
  /** Whether the app is someone else's. */
  isGuest: boolean;
}

const HEADERS = { "cache-control": "no-store", "x-content-type-options": "nosniff" };

function serveHealth(
  app: FastifyInstance,
  path: string,
  { runtime, isGuest }: OperationRouteSettings,
): void {
  function answer(_request: FastifyRequest, reply: FastifyReply): void {
    const { isClosing } = runtime.dispatcher;
    reply
      .code(isClosing ? 503 : 200)
      .headers(HEADERS)
      .send({ status: isClosing ? "closing" : "ok" });
  }
  if (isGuest) return void app.get(path, answer);
  // A hook, since a route would collide with one that a plugin of the user's adds later.
  app.addHook("onRequest", (request, reply, done) => {
    const { url, method } = request;
    const isProbe =
      url.startsWith(path) && splitUrl(url)[0] === path && READ_METHODS.includes(method);
    if (isProbe && request.routeOptions.url !== path) answer(request, reply);
    else done();
  });
}

function serveGuarded(
  app: FastifyInstance,
  runtime: Runtime,
  name: OperationName,
  { path, roles }: { path: string; roles?: readonly string[] },
  render: (request: FastifyRequest) => Promise<{ type: string; body: string }>,
): void {
  if (roles && !runtime.canAuthenticate) {
    throw new Error(
      `${name}.roles needs a login, but no one could log in. Set auth.jwtSecret or authHandler.`,
    );
  }
  app.get(path, async (request, reply) => {
    reply.headers(HEADERS);
    try {
      if (roles) checkAccess(await findLogin(runtime, request), roles, path);
      const { type, body } = await render(request);
      reply.type(type).send(body);
    } catch (error) {
      sendError(runtime, reply, error, `Serving ${path}`);
    }
    return reply;
  });
}

/** From the request, since the prefix may hold parameters. */
function prefixOf(app: FastifyInstance, request: FastifyRequest): string {
  const depth = depthOf(app);
  return `/${splitUrl(request.url)[0].split("/").filter(Boolean).slice(0, depth).join("/")}`;
}

/** The health check, the Prometheus route and the OpenAPI document. */
export const operationRoutes: FastifyPluginAsync<OperationRouteSettings> = fastifyPlugin(
  async (app: FastifyInstance, settings: OperationRouteSettings) => {
    const { runtime, options, isGuest } = settings;
    const health = resolveRoute("health", options.health ?? !isGuest);
    if (health) serveHealth(app, health.path, settings);

    const prometheus = resolveRoute("prometheus", options.prometheus);
    if (prometheus) {
      const render = await loadPrometheus();
      serveGuarded(app, runtime, "prometheus", prometheus, () =>
        render(runtime.server.getMetrics()),
      );
    }

    const openapi = resolveRoute("openapi", options.openapi);
    if (!openapi) return;
    // Not at the start, when what factories need may not be ready; once, so that requests cannot rerun them.
    let document: object | undefined;
    serveGuarded(app, runtime, "openapi", openapi, async (request) => {
      document ??= describeApi(runtime, openapi, options.http?.bareStrings === true);
      const servers = [{ url: prefixOf(app, request) }];
      return { type: JSON_TYPE, body: JSON.stringify({ ...document, servers }) };
    });
  },
);

/** For `attach`: whether a request for this path, without the prefix, is for these routes. */
export function isOperationRequest(
  options: OperationOptions,
  method: string,
  path: string,
): boolean {
  if (!READ_METHODS.includes(method)) return false;
  return (Object.keys(DEFAULT_PATHS) as OperationName[]).some((name) => {
    const given = options[name];
    if (!given) return false;
    return path === ((given !== true && given.path) || DEFAULT_PATHS[name]);
  });
}
