import type { FlushOptions } from "./flusher.js";
import type { StateDef } from "./keyed-definition.js";
import type { StateHandler, StateUpdate } from "./state-update.js";

const DIRECTIONS = ["server-to-client", "client-to-server", "bidirectional"] as const;

/** Who writes, and who is told. The server holds clients to it. */
export type SyncDirection = (typeof DIRECTIONS)[number];

export interface SyncChannelOptions<T> {
  key: StateDef<T>;
  direction: SyncDirection;
  /** Whether this side sends what changed (the default) or the whole value. */
  mode?: "json-patch" | "snapshot";
  /** When this side sends. */
  flush?: FlushOptions;
}

/** What a sync channel has on both sides. */
export interface SyncChannel<T> {
  /** Resolves once the change has been flushed and stored. */
  update(update: StateUpdate<T>): Promise<void>;
  /** Sends what waits, and resolves once it is stored. */
  flush(): Promise<void>;
  /** Calls `handler` after each change. Gives a function that stops it. */
  onChange(handler: StateHandler<T>): () => void;
  /** Flushes, and stops. */
  close(): Promise<void>;
}

export function checkDirection(direction: SyncDirection): void {
  if (DIRECTIONS.includes(direction)) return;
  throw new TypeError(`direction must be one of: ${DIRECTIONS.join(", ")}.`);
}

export function checkStateMode(mode: string | undefined): void {
  if (mode === undefined || mode === "json-patch" || mode === "snapshot") return;
  throw new TypeError("mode must be json-patch or snapshot. For crdt, clients use openDocument.");
}
