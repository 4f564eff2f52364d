import fastifyCors, { type FastifyCorsOptions } from "@fastify/cors";
import fastifyHelmet, { type FastifyHelmetOptions } from "@fastify/helmet";
import type { FastifyInstance } from "fastify";
import createHelmet, { type HelmetOptions } from "helmet";
import type { IncomingMessage, ServerResponse } from "node:http";

export interface HeaderOptions {
  /** Options for `@fastify/helmet`, or `false` to send no security headers. */
  helmet?: FastifyHelmetOptions | false;
  /** Options for `@fastify/cors`, or `false`. By default any origin may call, without cookies. */
  cors?: FastifyCorsOptions | false;
}

/** Without TLS, a header that makes browsers switch to HTTPS would lock them out. */
function withoutUpgrade(options: FastifyHelmetOptions): FastifyHelmetOptions {
  const policy = options.contentSecurityPolicy;
  const given = typeof policy === "object" ? policy : {};
  const isSet = Object.keys(given.directives ?? {}).some((name) =>
    /^upgrade-?insecure/i.test(name),
  );
  const directives = isSet
    ? given.directives
    : { ...given.directives, upgradeInsecureRequests: null };
  return {
    ...("hsts" in options ? {} : { strictTransportSecurity: false }),
    ...options,
    contentSecurityPolicy: policy === false ? false : { ...given, directives },
  } as FastifyHelmetOptions;
}

/** In a route's `config`: it never writes to the raw response, where headers cost more to set. */
export const ONLY_USES_REPLY = "trunklineOnlyUsesReply";

/** Helmet's headers, or nothing if they may differ from one request to the next. */
function fixedHeaders(options: FastifyHelmetOptions): Record<string, string> | undefined {
  const { enableCSPNonces, global = true, ...rest } = options;
  const policy = options.contentSecurityPolicy;
  const sources = Object.values((typeof policy === "object" && policy.directives) || {}).flat();
  const isText = (source: unknown): boolean => source === null || typeof source === "string";
  if (enableCSPNonces || !global || !sources.every(isText)) return undefined;
  const headers: Record<string, string> = {};
  const recorder = {
    setHeader: (name: string, value: string) => (headers[name.toLowerCase()] = value),
    removeHeader() {},
  } as unknown as ServerResponse;
  createHelmet(rest as HelmetOptions)({} as IncomingMessage, recorder, () => {});
  return headers;
}

/** The plugin builds its headers anew for each request, which is much of a small call's cost. */
async function addHelmet(app: FastifyInstance, options: FastifyHelmetOptions): Promise<void> {
  const headers = fixedHeaders(options);
  await app.register(fastifyHelmet, headers ? { ...options, global: false } : options);
  if (!headers) return;
  const rawHeaders = new Map(Object.entries(headers));
  app.addHook("onRequest", (request, reply, done) => {
    const { config } = request.routeOptions;
    if (ONLY_USES_REPLY in config) reply.headers(headers);
    // The plugin has dealt with a route that has Helmet options of its own.
    else if (!("helmet" in config)) reply.raw.setHeaders(rawHeaders);
    done();
  });
}

/** Adds Helmet and CORS to a scope, unless a scope above has them. `origins` may send cookies. */
export async function addSecurityHeaders(
  app: FastifyInstance,
  { helmet = {}, cors = {} }: HeaderOptions,
  hasTls: boolean,
  origins: string[] | undefined,
): Promise<void> {
  if (helmet !== false && !app.hasReplyDecorator("helmet")) {
    await addHelmet(app, hasTls ? helmet : withoutUpgrade(helmet));
  }
  if (cors !== false && !app.hasRequestDecorator("corsPreflightEnabled")) {
    await app.register(fastifyCors, {
      maxAge: 600,
      ...(origins && { origin: origins, credentials: true }),
      ...cors,
    });
  }
}
