import type { FastifyRequest } from "fastify";
import { ServiceError } from "../../common/errors.js";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";

type Login = AuthTokenPayload<unknown> | undefined;

/** Other schemes are passed over, since a proxy in front may use Basic for its own ends. */
function bearerToken({ headers }: FastifyRequest): string | undefined {
  const header = headers.authorization;
  if (header === undefined || !/^bearer(?: |$)/i.test(header)) return undefined;
  return header.slice("bearer".length).trim();
}

async function preferToken(
  runtime: Runtime,
  handled: Promise<Login>,
  token: string,
): Promise<Login> {
  const login = await handled;
  if (!runtime.authenticator.isConfigured) return login;
  try {
    return await runtime.authenticator.verify(token);
  } catch (error) {
    // A token that is not ours may be just what the handler went by.
    if (login && error instanceof ServiceError && error.code === "INVALID_TOKEN") return login;
    throw error;
  }
}

/** Who a request is from. It gives a promise only if there is something to check. */
export function findLogin(runtime: Runtime, request: FastifyRequest): Promise<Login> | Login {
  const token = bearerToken(request);
  const handled = runtime.askAuthHandler(request.raw);
  if (token === undefined) return handled;
  if (handled) return preferToken(runtime, handled, token);
  return runtime.authenticator.recall(token) ?? runtime.authenticator.verify(token);
}
