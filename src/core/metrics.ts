import { SERVER_ERROR_STATUS } from "../common/errors.js";
import type { Call } from "./call.js";

/** How long calls took, from their arrival to their answer. */
interface LatencyHistogram {
  sumMs: number;
  /** Cumulative: `count` calls took at most `upToMs`. Slower ones are only in `calls`. */
  buckets: { upToMs: number; count: number }[];
}

/** Calls that have ended. `calls` includes the `errors`. */
export interface CallMetrics {
  calls: number;
  errors: number;
  latency: LatencyHistogram;
}

/** A server's counters since it was made. Its own `calls`, `errors` and `latency` are the totals. */
export interface MetricsSnapshot extends CallMetrics {
  /** Open WebSockets. */
  connections: number;
  callsInFlight: number;
  bytesReceived: number;
  bytesSent: number;
  errorsByCode: Record<string, number>;
  methods: (CallMetrics & { service: string; method: string })[];
  /** Calls that reached no method, and those of methods past the cap. */
  otherCalls: CallMetrics;
}

const BUCKETS_MS = [0.5, 1, 2.5, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000];

// A factory can make method names, and a method error codes, out of what a client sent.
const MAX_METHODS = 1000;
const MAX_OWN_CODES = 100;
const MAX_LABEL_LENGTH = 128;
const OTHER_CODE = "OTHER";

class Tally {
  errors = 0;
  sumMs = 0;
  /** Not cumulative. The last is for calls slower than every bucket. */
  readonly counts = new Float64Array(BUCKETS_MS.length + 1);
}

function sumOf(tallies: readonly Tally[]): CallMetrics {
  const sum = (pick: (tally: Tally) => number): number =>
    tallies.reduce((total, tally) => total + pick(tally), 0);
  let count = 0;
  const buckets = BUCKETS_MS.map((upToMs, index) => {
    count += sum(({ counts }) => counts[index]!);
    return { upToMs, count };
  });
  return {
    calls: count + sum(({ counts }) => counts[BUCKETS_MS.length]!),
    errors: sum(({ errors }) => errors),
    latency: { sumMs: sum(({ sumMs }) => sumMs), buckets },
  };
}

/** One server's counters. Counting allocates only on the first sight of a method or a code. */
export class Metrics {
  bytesReceived = 0;
  bytesSent = 0;
  /** By service and then method, since one key for both would be a new string for each call. */
  readonly #services = new Map<string, Map<string, Tally>>();
  readonly #other = new Tally();
  readonly #errors = new Map<string, number>();
  #methodCount = 0;
  #ownCodeCount = 0;

  callEnded(call: Call, errorCode: string | undefined, milliseconds: number): void {
    const tally = call.isMethodKnown
      ? (this.#services.get(call.service)?.get(call.method) ?? this.#addMethod(call))
      : this.#other;
    let bucket = 0;
    while (bucket < BUCKETS_MS.length && milliseconds > BUCKETS_MS[bucket]!) bucket++;
    tally.counts[bucket]!++;
    tally.sumMs += milliseconds;
    if (errorCode === undefined) return;
    tally.errors++;
    const label = this.#labelFor(errorCode);
    this.#errors.set(label, (this.#errors.get(label) ?? 0) + 1);
  }

  snapshot(gauges: { connections: number; callsInFlight: number }): MetricsSnapshot {
    const known = [...this.#services].flatMap(([service, methods]) =>
      Array.from(methods, ([method, tally]) => ({ service, method, tally })),
    );
    return {
      ...gauges,
      ...sumOf([this.#other, ...known.map(({ tally }) => tally)]),
      bytesReceived: this.bytesReceived,
      bytesSent: this.bytesSent,
      errorsByCode: Object.fromEntries(this.#errors),
      methods: known.map(({ tally, ...names }) => ({ ...names, ...sumOf([tally]) })),
      otherCalls: sumOf([this.#other]),
    };
  }

  #addMethod({ service, method }: Call): Tally {
    if (this.#methodCount >= MAX_METHODS || method.length > MAX_LABEL_LENGTH) return this.#other;
    this.#methodCount++;
    const tally = new Tally();
    const methods = this.#services.get(service) ?? new Map<string, Tally>();
    this.#services.set(service, methods.set(method, tally));
    return tally;
  }

  #labelFor(code: string): string {
    if (this.#errors.has(code) || Object.hasOwn(SERVER_ERROR_STATUS, code)) return code;
    if (this.#ownCodeCount >= MAX_OWN_CODES || code.length > MAX_LABEL_LENGTH) return OTHER_CODE;
    this.#ownCodeCount++;
    return code;
  }
}
