import fastifyCors, { type FastifyCorsOptions } from "@fastify/cors";
import fastifyHelmet, { type FastifyHelmetOptions } from "@fastify/helmet";
import type { FastifyInstance } from "fastify";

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

/** Adds Helmet and CORS to a scope, unless a scope above has them. `origins` may send cookies. */
export async function addSecurityHeaders(
  app: FastifyInstance,
  { helmet = {}, cors = {} }: HeaderOptions,
  hasTls: boolean,
  origins: string[] | undefined,
): Promise<void> {
  if (helmet !== false && !app.hasReplyDecorator("helmet")) {
    await app.register(fastifyHelmet, hasTls ? helmet : withoutUpgrade(helmet));
  }
  if (cors !== false && !app.hasRequestDecorator("corsPreflightEnabled")) {
    await app.register(fastifyCors, {
      maxAge: 600,
      ...(origins && { origin: origins, credentials: true }),
      ...cors,
    });
  }
}
