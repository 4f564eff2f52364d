import { createHash } from "node:crypto";
import type { StateBackend } from "../backend/state-backend.js";
import { MAX_DELAY } from "../common/calendar.js";
import { messageOf, ServiceError } from "../common/errors.js";
import { checkCount, checkOptionNames } from "../common/option-checks.js";
import { isRecord } from "../common/shapes.js";
import { callerKeyOf } from "./caller-key.js";
import type { CallContext, ServiceContext } from "./context.js";
import type { Logger } from "./logger.js";
import { MemoryLimiter } from "./memory-limiter.js";
import { sharedCounts } from "./shared-counts.js";

/** At most `maxRequests` in a window, which starts with a caller's first request. */
export interface RateLimitRule {
  windowMs: number;
  maxRequests: number;
}

/** A limiter of your own, such as one from `rate-limiter-flexible`. */
export interface RateLimiter {
  /** Counts one request. It resolves to allow it, and rejects with `{ msBeforeNext }` to refuse it. */
  consume(key: string): PromiseLike<object | void>;
}

/** The rules for calls, and for the events that clients emit. */
export interface RateLimitConfig {
  /** One allowance for everything that has no rule of its own. */
  defaultRule?: RateLimitRule;
  /** By `"Service.method"` or event name. Each takes the place of the default. */
  rules?: Record<string, RateLimitRule | RateLimiter>;
  /** Says whose allowance a request uses. `caller` is the default key; `name` is set if it is in `rules`. */
  keyExtractor?: (caller: string, name: string | undefined, ctx: ServiceContext) => string;
  /** How many keys one rule may hold in memory. 100,000 by default. */
  maxKeys?: number;
  /** Counts in the backend, so that all its servers share each allowance. */
  shared?: boolean;
}

export interface RateLimitOptions {
  /** No rate is limited until this or `rateLimiter` is set. */
  rateLimit?: RateLimitConfig;
  /** Takes the place of `rateLimit.defaultRule`. */
  rateLimiter?: RateLimiter;
}

interface Rule {
  /** The option that set it, for errors. */
  readonly option: string;
  readonly limiter: RateLimiter;
}

const DEFAULT_MAX_KEYS = 100_000;
/** Leaves room for a prefix in the 255 characters that the library's SQL stores allow. */
const MAX_KEY_LENGTH = 128;

function isLimiter(value: unknown): value is RateLimiter {
  return typeof (value as Partial<RateLimiter> | undefined)?.consume === "function";
}

/** The wait that a rejection asks for, or nothing if it is a failure and not a refusal. */
function waitOf(rejection: unknown): number | undefined {
  if (!isRecord(rejection)) return undefined;
  if (typeof rejection.msBeforeNext === "number") return rejection.msBeforeNext;
  // RateLimiterUnion rejects with the answers of its parts, by name.
  const waits = Object.values(rejection).map((part) => isRecord(part) && part.msBeforeNext);
  const isRefusal = waits.length > 0 && waits.every((wait) => typeof wait === "number");
  return isRefusal ? Math.max(...waits) : undefined;
}

/** One server's rules. */
export class RateLimits {
  constructor(
    private readonly fallback: Rule | undefined,
    private readonly rules: ReadonlyMap<string, Rule>,
    private readonly keyExtractor: RateLimitConfig["keyExtractor"],
    private readonly log: Logger,
  ) {}

  /** `name` is a method's, an event's or a state's. Rejects with RATE_LIMITED, whose detail has `retryAfterMs`. */
  check(ctx: CallContext, name: string): Promise<void> | undefined {
    const rule = this.rules.get(name);
    if (rule) return this.#count(rule, ctx, name);
    // The name goes no further: a client could invent a new one for each call.
    return this.fallback && this.#count(this.fallback, ctx, undefined);
  }

  /** A user's limiter is the user's to close. */
  close(): void {
    for (const rule of [this.fallback, ...this.rules.values()]) {
      if (rule?.limiter instanceof MemoryLimiter) rule.limiter.close();
    }
  }

  async #count(
    { option, limiter }: Rule,
    ctx: CallContext,
    name: string | undefined,
  ): Promise<void> {
    const key = this.#keyOf(ctx, name);
    try {
      await limiter.consume(key);
    } catch (rejection) {
      throw this.#explain(option, rejection);
    }
  }

  #keyOf(ctx: CallContext, name: string | undefined): string {
    const { keyExtractor } = this;
    const caller = callerKeyOf(ctx);
    const key = keyExtractor ? keyExtractor(caller, name, ctx) : caller;
    if (typeof key !== "string") {
      // An async extractor's failure would otherwise be an unhandled rejection.
      Promise.resolve(key).catch(() => {});
      throw new TypeError("rateLimit.keyExtractor must return a string, and not be async.");
    }
    return key.length > MAX_KEY_LENGTH ? createHash("sha256").update(key).digest("hex") : key;
  }

  #explain(option: string, rejection: unknown): ServiceError {
    if (rejection instanceof ServiceError) return rejection;
    const wait = waitOf(rejection);
    if (wait === undefined) {
      // The cause may name the store's address, so only the log has it.
      this.log.error({ option }, `A rate limiter failed. ${messageOf(rejection)}`);
      return new ServiceError(
        "INTERNAL_ERROR",
        `The rate limiter failed (${option}), so the request did not run.`,
      );
    }
    // The library's -1 is a block with no end.
    if (!(wait >= 0))
      return new ServiceError("RATE_LIMITED", `Too many requests (${option}).`, { limit: option });
    const retryAfterMs = Math.ceil(wait);
    return new ServiceError(
      "RATE_LIMITED",
      `Too many requests (${option}). Try again in ${retryAfterMs} ms.`,
      { limit: option, retryAfterMs },
    );
  }
}

async function makeRule(
  option: string,
  given: RateLimitRule | RateLimiter,
  maxKeys: number,
  backend: StateBackend | undefined,
): Promise<Rule> {
  if (isLimiter(given)) return { option, limiter: given };
  checkOptionNames(option, given, ["windowMs", "maxRequests"]);
  const { windowMs, maxRequests } = given;
  checkCount(`${option}.windowMs`, windowMs, MAX_DELAY);
  checkCount(`${option}.maxRequests`, maxRequests);
  const { RateLimiterMemory } = (await import("rate-limiter-flexible")).default;
  const counts = backend
    ? sharedCounts(backend, option, given)
    : new RateLimiterMemory({ points: maxRequests, duration: windowMs / 1000 });
  return { option, limiter: new MemoryLimiter(counts, windowMs, maxKeys) };
}

/** Nothing if no rule is set. Rejects if the options are ones that the server must not start with. */
export async function createRateLimits(
  { rateLimit = {}, rateLimiter }: RateLimitOptions,
  log: Logger,
  backend: StateBackend,
): Promise<RateLimits | undefined> {
  checkOptionNames("rateLimit", rateLimit, [
    "defaultRule",
    "rules",
    "keyExtractor",
    "maxKeys",
    "shared",
  ]);
  const {
    defaultRule,
    rules = {},
    keyExtractor,
    maxKeys = DEFAULT_MAX_KEYS,
    shared = false,
  } = rateLimit;
  if (typeof shared !== "boolean") throw new TypeError("rateLimit.shared must be true or false.");
  checkCount("rateLimit.maxKeys", maxKeys);
  if (!isRecord(rules) || Symbol.iterator in rules)
    throw new TypeError("rateLimit.rules must be an object of rules, by name.");
  if (keyExtractor !== undefined && typeof keyExtractor !== "function") {
    throw new TypeError("rateLimit.keyExtractor must be a function.");
  }
  if (rateLimiter !== undefined && !isLimiter(rateLimiter)) {
    throw new TypeError("rateLimiter must have a method consume(key).");
  }
  if (rateLimiter && defaultRule)
    throw new TypeError("Set rateLimiter or rateLimit.defaultRule, not both.");

  const store = shared ? backend : undefined;
  let fallback = rateLimiter && { option: "rateLimiter", limiter: rateLimiter };
  if (defaultRule !== undefined)
    fallback = await makeRule("rateLimit.defaultRule", defaultRule, maxKeys, store);
  const named = new Map<string, Rule>();
  for (const [name, rule] of Object.entries(rules)) {
    named.set(
      name,
      await makeRule(`rateLimit.rules[${JSON.stringify(name)}]`, rule, maxKeys, store),
    );
  }
  return fallback || named.size > 0
    ? new RateLimits(fallback, named, keyExtractor, log)
    : undefined;
}
