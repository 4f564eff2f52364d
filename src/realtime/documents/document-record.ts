import { checkFormat } from "../../common/check-format.js";
import { quote } from "../../common/errors.js";
import type { Announcement } from "../bus-message.js";
import { randomId } from "../random-id.js";
import type { Store } from "../store.js";

/** Of heads and snapshots, whose updates are in Yjs's first encoding. Keep reading the old ones. */
const FORMAT = 1;

/** A stored update, with the revision of the head that it was added to. */
interface TailEntry {
  readonly from: string | null;
  readonly update: Uint8Array;
}

/** The part of a stored document that each write replaces. */
export interface Head {
  /** How often the document has been deleted. It tells a deletion from a backend that lost its data. */
  readonly generation: number;
  /** Names the snapshot. A deletion changes it. */
  readonly id: string;
  /** How many updates there have been. Those that are not in the tail are in the snapshot. */
  readonly version: number;
  readonly tail: readonly TailEntry[];
}

export interface RevisedHead extends Head {
  /** `null` if nothing is stored. */
  readonly revision: string | null;
}

interface Snapshot {
  readonly version: number;
  readonly update: Uint8Array;
}

export function emptyHead(generation = 0): RevisedHead {
  return { generation, id: randomId(), version: 0, tail: [], revision: null };
}

/**
 * One document in the store. A snapshot holds only what a head has held, is written before a head
 * drops its tail, and never goes back, so a crash between two writes loses nothing.
 */
export class DocumentRecord {
  constructor(
    private readonly store: Store,
    private readonly key: string,
  ) {}

  async readHead(): Promise<RevisedHead> {
    return (await this.#read<Head>(`document:${this.key}`)) ?? emptyHead();
  }

  /** Gives false if the stored head is no longer at `from`. */
  writeHead(head: RevisedHead, from: string | null, announce: Announcement): Promise<boolean> {
    const { revision, ...fields } = head;
    const write = { ifRevision: from, revision: revision!, announce };
    return this.store.write(`document:${this.key}`, { format: FORMAT, ...fields }, write);
  }

  readSnapshot({ id }: Head): Promise<(Snapshot & { revision: string }) | undefined> {
    return this.#read<Snapshot>(this.#snapshotKey(id));
  }

  /** Gives true once the stored snapshot holds all of `head`. */
  async writeSnapshot(head: Head, update: Uint8Array): Promise<boolean> {
    const { id, version } = head;
    const stored = await this.readSnapshot(head);
    if (stored && stored.version >= version) return true;
    const write = { ifRevision: stored?.revision ?? null, revision: randomId() };
    return this.store.write(this.#snapshotKey(id), { format: FORMAT, version, update }, write);
  }

  async deleteSnapshot({ id }: Head): Promise<void> {
    await this.store.delete(this.#snapshotKey(id));
  }

  #snapshotKey(id: string): string {
    return `document-snapshot:${id}:${this.key}`;
  }

  async #read<T>(key: string): Promise<(T & { revision: string }) | undefined> {
    const stored = await this.store.read<T & { format: number }>(key);
    if (!stored) return undefined;
    const { format, ...fields } = stored.value;
    checkFormat(`The stored document ${quote(this.key)}`, format, FORMAT);
    return { ...(fields as T), revision: stored.revision };
  }
}
