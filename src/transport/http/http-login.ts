import type { FastifyRequest } from "fastify";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";

/**
 * Who a request is from. It gives no promise for a request with nothing to check. Schemes other
 * than Bearer are passed over, since a proxy in front may use Basic for its own ends.
 */
export function findLogin(
  runtime: Runtime,
  request: FastifyRequest,
): Promise<AuthTokenPayload<unknown> | undefined> | undefined {
  const header = request.headers.authorization;
  if (header === undefined || !/^bearer(?: |$)/i.test(header)) return undefined;
  return runtime.authenticator.verify(header.slice("bearer".length).trim());
}
