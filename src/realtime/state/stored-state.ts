import { checkFormat } from "../../common/check-format.js";
import type { Store } from "../store.js";

/** Raise it with any change to `StoredState` or the count of states, and keep reading the old. */
export const STATE_FORMAT = 1;

export interface StoredState {
  readonly format: number;
  readonly version: number;
  readonly value: unknown;
  /** Whether a client made it, so that it counts towards `limits.maxClientStates`. */
  readonly isCounted: boolean;
}

/** The head of the bus message for a write. Revisions are `null` where there is no value. */
export interface StateChange {
  readonly key: string;
  readonly from: string | null;
  readonly to: string | null;
}

export const CHANGE_TOPIC = "state:change";

export function storeKeyOf(key: string): string {
  return `state:${key}`;
}

export async function readState(
  store: Store,
  key: string,
): Promise<Omit<StoredState, "format"> & { revision: string | null }> {
  const stored = await store.read<StoredState>(storeKeyOf(key));
  if (!stored) return { revision: null, version: 0, value: undefined, isCounted: false };
  checkFormat("A stored state", stored.value.format, STATE_FORMAT);
  return { ...stored.value, revision: stored.revision };
}
