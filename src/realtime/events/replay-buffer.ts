import { resolveCounts } from "../../common/option-checks.js";
import type { Match } from "./match.js";

export interface ReplayOptions {
  /** How long a lost client's listeners, and all events, are kept. Default: 60,000. */
  windowMs?: number;
  /** The most events kept. Default: 10,000. */
  maxEvents?: number;
  /** The most bytes kept of events, and again of lost clients' listeners. Default: 16 MiB. */
  maxBytes?: number;
}

const DEFAULTS = { windowMs: 60_000, maxEvents: 10_000, maxBytes: 16 * 1024 * 1024 };

export function resolveReplay(options: ReplayOptions = {}): Required<ReplayOptions> {
  return resolveCounts("replay", DEFAULTS, options);
}

/** Whom an event is for: all listeners of `name`, those that match, or those with these ids. */
export interface Audience {
  readonly name: string;
  readonly match?: Match;
  readonly ids?: readonly string[];
  /** With `ids`, the nodes whose listeners the sender knew when it chose. */
  readonly nodes?: readonly string[];
}

export interface PastEvent {
  readonly position: number;
  readonly audience: Audience;
  readonly packed: Uint8Array;
  readonly time: number;
}

/** What an event is taken to cost beyond its data, and each id of its audience. */
const ENTRY_BYTES = 400;
const ID_BYTES = 48;

function sizeOf({ packed, audience: { ids, match } }: PastEvent): number {
  return packed.length + ENTRY_BYTES + (ids?.length ?? 0) * ID_BYTES + (match?.key.length ?? 0);
}

/** The latest events of all nodes, for clients that come back. */
export class ReplayBuffer {
  /** Oldest first, from `#start` on. Not a `Queue`, because it is read from its end. */
  #events: (PastEvent | undefined)[] = [];
  #start = 0;
  #bytes = 0;
  /** Every event after this position is here. */
  #floor = 0;

  constructor(private readonly options: Required<ReplayOptions>) {}

  add(event: PastEvent): void {
    const { maxEvents, maxBytes } = this.options;
    this.#events.push(event);
    this.#bytes += sizeOf(event);
    while (this.#events.length - this.#start > maxEvents || this.#bytes > maxBytes)
      this.#dropOldest();
  }

  /** The events after a position, or nothing if some of them are no longer here. */
  after(position: number): PastEvent[] | undefined {
    if (position < this.#floor) return undefined;
    const last = this.#events.findLastIndex((event) => !event || event.position <= position);
    return this.#events.slice(last + 1) as PastEvent[];
  }

  dropExpired(now: number): void {
    const limit = now - this.options.windowMs;
    while ((this.#events[this.#start]?.time ?? Infinity) < limit) this.#dropOldest();
  }

  /** Forgets all, and vouches only for what follows `position`. */
  restartAt(position: number): void {
    this.#events = [];
    this.#start = 0;
    this.#bytes = 0;
    this.#floor = position;
  }

  #dropOldest(): void {
    const event = this.#events[this.#start]!;
    this.#events[this.#start++] = undefined;
    if (this.#start * 2 >= this.#events.length) {
      this.#events = this.#events.slice(this.#start);
      this.#start = 0;
    }
    this.#bytes -= sizeOf(event);
    this.#floor = event.position;
  }
}
