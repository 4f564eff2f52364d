import type { IncomingMessage } from "node:http";
import { messageOf, ServiceError } from "../common/errors.js";
import { isStringArray } from "../common/shapes.js";
import type { Logger } from "./logger.js";
import type { AuthTokenPayload, DefaultAuthInfo } from "./tokens.js";

/** What an `authHandler` found. `metadata` becomes `ctx.authInfo`. */
export interface AuthResult<TAuthInfo = DefaultAuthInfo> {
  authenticated: boolean;
  userId?: string;
  roles?: string[];
  metadata?: TAuthInfo;
}

/** Authenticates a request or a new socket. With no result, the caller is let in as anonymous. */
export type AuthHandler = (
  request: IncomingMessage,
) => AuthResult | undefined | void | Promise<AuthResult | undefined | void>;

function loginOf({ userId, roles = [], metadata }: AuthResult): AuthTokenPayload<unknown> {
  if (!isStringArray(roles) || (userId !== undefined && typeof userId !== "string")) {
    throw new TypeError("Its roles must be an array of strings, and its userId a string.");
  }
  return { sub: userId, roles, data: metadata };
}

/** The login that a handler gives a request. Anything but a clear yes or no result is a refusal. */
export async function askAuthHandler(
  handler: AuthHandler,
  request: IncomingMessage,
  log: Logger,
): Promise<AuthTokenPayload<unknown> | undefined> {
  try {
    const result = await handler(request);
    if (result === undefined || result === null) return undefined;
    if (result.authenticated === true) return loginOf(result);
  } catch (error) {
    const stack = error instanceof Error ? error.stack : undefined;
    log.warn({ stack }, `The authHandler failed, so the request was refused: ${messageOf(error)}`);
  }
  throw new ServiceError("UNAUTHORIZED", "The request could not be authenticated.");
}
