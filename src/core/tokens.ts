import * as jose from "jose";
import { ServiceError } from "../common/errors.js";
import { isStringArray } from "../common/shapes.js";

/**
 * Augment this to type `ctx.authInfo` throughout an app:
 * `declare module "trunkline" { interface Register { authInfo: User } }`.
 */
// eslint-disable-next-line @typescript-eslint/no-empty-object-type -- users fill it in
export interface Register {}

export type DefaultAuthInfo = Register extends { authInfo: infer T } ? T : unknown;

/** Who a caller is. `data` becomes `ctx.authInfo`, and `sub` becomes `ctx.userId`. */
export interface AuthTokenPayload<TAuthInfo = DefaultAuthInfo> extends jose.JWTPayload {
  roles: string[];
  data: TAuthInfo;
}

export interface SignOptions {
  /** How long the token lasts: seconds, or text such as `"15m"` or `"7d"`. 12 hours by default. */
  expiresIn?: number | string;
}

export function checkSecret(jwtSecret: unknown): asserts jwtSecret is string {
  if (typeof jwtSecret !== "string" || jwtSecret.trim() === "") {
    throw new TypeError(
      "auth.jwtSecret is empty. Give it a long random text, and keep that secret.",
    );
  }
}

function keyOf(jwtSecret: string): Uint8Array {
  checkSecret(jwtSecret);
  return new TextEncoder().encode(jwtSecret);
}

/** Text in place of the list would match any part of a role's name. */
function hasValidClaims({ roles, sub }: jose.JWTPayload): boolean {
  return isStringArray(roles) && (sub === undefined || typeof sub === "string");
}

/** Signs an HS256 token. Its life is `expiresIn`, else the payload's own `exp`, else 12 hours. */
export async function signJwt<TAuthInfo>(
  jwtSecret: string,
  payload: AuthTokenPayload<TAuthInfo>,
  { expiresIn }: SignOptions = {},
): Promise<string> {
  if (!hasValidClaims(payload)) {
    throw new TypeError("A token's roles must be an array of strings, and its sub a string.");
  }
  const now = Math.floor(Date.now() / 1000);
  const expiry = typeof expiresIn === "number" ? now + expiresIn : expiresIn;
  return new jose.SignJWT(payload)
    .setProtectedHeader({ alg: "HS256" })
    .setIssuedAt(now)
    .setExpirationTime(expiry ?? payload.exp ?? "12h")
    .sign(keyOf(jwtSecret));
}

export function expiredTokenError(): ServiceError {
  return new ServiceError("TOKEN_EXPIRED", "Token has expired.");
}

/** Checks a token and gives its payload. It throws `TOKEN_EXPIRED` or `INVALID_TOKEN`. */
export async function verifyJwt<TAuthInfo = DefaultAuthInfo>(
  jwtSecret: string,
  token: string,
): Promise<AuthTokenPayload<TAuthInfo>> {
  const key = keyOf(jwtSecret);
  let cause: unknown;
  try {
    const { payload } = await jose.jwtVerify(token, key, { algorithms: ["HS256"] });
    if (hasValidClaims(payload)) return payload as AuthTokenPayload<TAuthInfo>;
    cause = new TypeError(
      "The token's roles are not an array of strings, or its sub is not a string.",
    );
  } catch (error) {
    if (error instanceof jose.errors.JWTExpired) throw expiredTokenError();
    cause = error;
  }
  throw new ServiceError("INVALID_TOKEN", "Invalid token.", undefined, { cause });
}

/** Reads a token's payload **without** checking it. Never base access on the result. */
export function decodeJwt<TAuthInfo = DefaultAuthInfo>(token: string): AuthTokenPayload<TAuthInfo> {
  try {
    return jose.decodeJwt<AuthTokenPayload<TAuthInfo>>(token);
  } catch (cause) {
    throw new ServiceError("INVALID_TOKEN", "Invalid token.", undefined, { cause });
  }
}

export function hasExpired({ exp }: AuthTokenPayload<unknown>): boolean {
  return exp !== undefined && exp * 1000 <= Date.now();
}
