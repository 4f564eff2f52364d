import { MAX_DELAY } from "../../common/calendar.js";
import { checkCount, checkOptionNames } from "../../common/option-checks.js";

/** When users' sessions are written to the backend, and how long they stay there. */
export interface SessionOptions {
  /** A session is written once it has this many unwritten changes. 10 by default. */
  flushThreshold?: number;
  /** A session is written this long after its first unwritten change. 5,000 by default. */
  flushIntervalMs?: number;
  /** A session is gone this long after its last write. By default it stays. */
  ttlMs?: number;
}

export interface SessionSettings {
  readonly flushThreshold: number;
  readonly flushIntervalMs: number;
  readonly ttlMs: number | undefined;
}

export function readSessionOptions(options: SessionOptions = {}): SessionSettings {
  checkOptionNames("session", options, ["flushThreshold", "flushIntervalMs", "ttlMs"]);
  const { flushThreshold = 10, flushIntervalMs = 5000, ttlMs } = options;
  checkCount("session.flushThreshold", flushThreshold);
  checkCount("session.flushIntervalMs", flushIntervalMs, MAX_DELAY);
  if (ttlMs !== undefined) checkCount("session.ttlMs", ttlMs);
  return { flushThreshold, flushIntervalMs, ttlMs };
}
