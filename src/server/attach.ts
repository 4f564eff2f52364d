import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { DefaultAuthInfo } from "../core/tokens.js";
import { isBundleRequest } from "../transport/files/client-bundle.js";
import { isFileRequest } from "../transport/files/file-routes.js";
import { intercept } from "../transport/intercept.js";
import { isOperationRequest } from "../transport/operations/operation-routes.js";
import { splitUrl } from "../transport/request-paths.js";
import { createFastify } from "./create-fastify.js";
import type { AttachOptions } from "./options.js";
import { ServiceServer } from "./service-server.js";

function serviceNameIn(path: string): string | undefined {
  const [, name] = /^\/api\/([^/]+)\/[^/]+$/.exec(path) ?? [];
  try {
    return name === undefined ? undefined : decodeURIComponent(name);
  } catch {
    return undefined;
  }
}

/**
 * Adds Trunkline to a Node HTTP server, such as that of Express or NestJS. It takes the requests
 * for its own services and its own WebSocket path, and leaves all others to their owners.
 */
export async function attach<TAuthInfo = DefaultAuthInfo>(
  httpServer: Server,
  options: AttachOptions,
): Promise<ServiceServer<TAuthInfo>> {
  if (typeof httpServer?.address !== "function") {
    throw new TypeError(
      "attach needs the HTTP server, not the app: for Express, what app.listen() returns.",
    );
  }
  const prefix = options.prefix?.replace(/^\/?/, "/").replace(/\/$/, "") ?? "";
  const fastify = createFastify(options);
  const server = new ServiceServer<TAuthInfo>(options, { fastify, httpServer });
  await fastify.register((scope) => server.install(scope), { prefix });
  await fastify.ready();

  function isOurs({ url, method = "GET" }: IncomingMessage): boolean {
    const [fullPath] = splitUrl(url);
    if (!fullPath.startsWith(`${prefix}/`)) return false;
    const path = fullPath.slice(prefix.length);
    const name = serviceNameIn(path);
    return (
      (name !== undefined && server.runtime.services.has(name)) ||
      isOperationRequest(options, method, path) ||
      isBundleRequest(options, path) ||
      isFileRequest(options, method, path)
    );
  }
  const release = intercept(httpServer, "request", (request, response: ServerResponse) => {
    if (!isOurs(request)) return false;
    fastify.routing(request, response);
    return true;
  });
  server.once("close", release);

  // Node's `close` waits for WebSockets and announces nothing, so it would wait for ours for ever.
  const closeHost = httpServer.close.bind(httpServer);
  httpServer.close = (callback) => {
    server.close().catch((error) => server.runtime.errors.report(error, "Closing"));
    return closeHost(callback);
  };
  return server;
}
