import type { StateBackend } from "../backend/state-backend.js";
import { ServiceError } from "../common/errors.js";
import type { Counts } from "./memory-limiter.js";
import type { RateLimitRule } from "./rate-limits.js";

/** The counts of one rule, in the backend. `name` is the same on every server. */
export function sharedCounts(backend: StateBackend, name: string, rule: RateLimitRule): Counts {
  return {
    async consume(key) {
      const { count, msLeft } = await backend
        .increment(`rate:${name}:${key}`, rule.windowMs)
        .catch((cause: unknown) => {
          const problem =
            "The backend cannot count the request (rateLimit.shared), so it did not run.";
          throw new ServiceError("BACKEND_UNAVAILABLE", problem, undefined, { cause });
        });
      if (count <= rule.maxRequests) return { isFirstInDuration: count === 1 };
      throw Object.assign(new Error("Too many requests."), { msBeforeNext: Math.max(1, msLeft) });
    },
    // A count expires by itself, and other servers may still need it.
    delete() {},
  };
}
