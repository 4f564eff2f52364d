import type { FastifyInstance, FastifyRequest } from "fastify";
import { quote, ServiceError } from "../../common/errors.js";
import type { Runtime } from "../../core/runtime.js";
import { sendError } from "./http-errors.js";

interface OriginOptions {
  allowedOrigins?: readonly string[];
  authHandler?: unknown;
}

function toOrigin(text: string): string {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.host || url.host.includes("*") || !["", "/"].includes(url.pathname)) {
    throw new TypeError(
      `allowedOrigins has ${quote(text)}. Write each as https://host or https://host:port.`,
    );
  }
  // Not `origin`, which is "null" for an app's own scheme, such as capacitor://localhost.
  return `${url.protocol}//${url.host}`;
}

/**
 * The other origins that may call, or nothing if all may. A browser adds cookies to a request that
 * any page makes, so with an `authHandler` the list starts out empty.
 */
export function listedOrigins({
  allowedOrigins,
  authHandler,
}: OriginOptions): string[] | undefined {
  return allowedOrigins?.map(toOrigin) ?? (authHandler ? [] : undefined);
}

function isOwnOrigin(origin: string, { host, protocol }: FastifyRequest): boolean {
  // Behind a proxy that ends TLS, an https page's requests arrive as http.
  return origin === `https://${host}` || (protocol === "http" && origin === `http://${host}`);
}

/** Refuses a scope's requests from pages on other origins. CORS alone would let them run. */
export function guardOrigins(
  app: FastifyInstance,
  runtime: Runtime,
  listed: readonly string[],
): void {
  app.addHook("onRequest", (request, reply, done) => {
    const { origin } = request.headers;
    if (origin === undefined || listed.includes(origin) || isOwnOrigin(origin, request))
      return done();
    const error = new ServiceError(
      "FORBIDDEN",
      `The origin ${quote(origin)} is not in allowedOrigins.`,
    );
    sendError(runtime, reply, error, "Checking an origin");
  });
}
