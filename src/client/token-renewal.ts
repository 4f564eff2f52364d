import { MAX_DELAY } from "../common/calendar.js";

/** The share of a token's remaining life after which it is renewed. */
const RENEW_AT = 0.8;
const MIN_DELAY = 500;

/** Milliseconds until a token that the server has just taken should be renewed, if it expires. */
export function renewalDelay(token: string): number | undefined {
  let claims: { exp?: number; iat?: number };
  try {
    claims = JSON.parse(
      atob(token.split(".")[1]!.replaceAll("-", "+").replaceAll("_", "/")),
    ) as object;
  } catch {
    return undefined;
  }
  const { exp, iat = 0 } = claims;
  if (exp === undefined) return undefined;
  // This clock may be wrong. Its whole life caps what a token has left, and if it seems to have
  // none though the server took it, half of that is the best guess.
  const life = (exp - iat) * 1000;
  const left = exp * 1000 - Date.now();
  const remaining = left > 0 ? Math.min(left, life) : iat > 0 ? life / 2 : 0;
  return Math.min(Math.max(remaining * RENEW_AT, MIN_DELAY), MAX_DELAY);
}
