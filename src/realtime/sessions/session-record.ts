import { checkFormat } from "../../common/check-format.js";
import type { Store } from "../store.js";

/** Raise it with any change to `StoredRecord`, and keep reading the old ones. */
const FORMAT = 1;
/** Deletions are remembered so that an older value, written late by another server, stays deleted. */
const MAX_KEPT_DELETIONS = 100;
/** What an entry is taken to cost beyond its key and value. */
const ENTRY_BYTES = 64;

/** A key, the time of its last change, and its packed value, or `null` once it is deleted. */
export type Entry = readonly [key: string, changedAt: number, packed: Uint8Array | null];

interface StoredRecord {
  readonly format: number;
  readonly version: number;
  readonly expiresAt: number;
  readonly entries: readonly Entry[];
}

/** One user's session as the backend had it. */
export interface SessionRecord {
  readonly revision: string | null;
  readonly version: number;
  readonly expiresAt: number;
  readonly entries: ReadonlyMap<string, Entry>;
}

export const NO_RECORD: SessionRecord = {
  revision: null,
  version: 0,
  expiresAt: Infinity,
  entries: new Map(),
};

/** As JSON, so that an id with a NUL or half a surrogate pair is a key of its own on any backend. */
export function storeKeyOf(userId: string): string {
  return `session:${JSON.stringify(userId)}`;
}

export function costOf([key, , packed]: Entry): number {
  return ENTRY_BYTES + Buffer.byteLength(key) + (packed?.length ?? 0);
}

export function isNewer(entry: Entry, other: Entry | undefined): boolean {
  return !other || entry[1] > other[1];
}

function byKey(entries: readonly Entry[]): Map<string, Entry> {
  return new Map(entries.map((entry) => [entry[0], entry]));
}

export async function readRecord(store: Store, userId: string): Promise<SessionRecord> {
  const stored = await store.read<StoredRecord>(storeKeyOf(userId));
  if (!stored) return NO_RECORD;
  const { format, version, expiresAt, entries } = stored.value;
  checkFormat("A stored session", format, FORMAT);
  return { revision: stored.revision, version, expiresAt, entries: byKey(entries) };
}

export function toStored({ version, expiresAt, entries }: SessionRecord): StoredRecord {
  return { format: FORMAT, version, expiresAt, entries: [...entries.values()] };
}

/** The entries of a record after some changes, less its oldest deletions. */
export function withChanges(record: SessionRecord, changes: readonly Entry[]): Map<string, Entry> {
  const entries = byKey([...record.entries.values(), ...changes]);
  const deletions = [...entries.values()].filter(([, , packed]) => !packed);
  deletions.sort((a, b) => b[1] - a[1]);
  for (const [key] of deletions.slice(MAX_KEPT_DELETIONS)) entries.delete(key);
  return entries;
}
