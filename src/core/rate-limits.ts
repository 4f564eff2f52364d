import type { CallContext } from "./context.js";
import type { Logger } from "./logger.js";
export interface RateLimitOptions {
  rateLimit?: never;
}
export interface RateLimits {
  /** `name` is "Service.method". Throws or rejects with RATE_LIMITED, whose detail has `retryAfterMs`. */
  check(ctx: CallContext, name: string): Promise<void> | undefined;
  /** For a client's emit of this event. */
  checkEvent(ctx: CallContext, eventName: string): Promise<void> | undefined;
  close(): void;
}
/** Nothing if no rule is set. */
export async function createRateLimits(
  _options: RateLimitOptions,
  _log: Logger,
): Promise<RateLimits | undefined> {
  return undefined;
}
