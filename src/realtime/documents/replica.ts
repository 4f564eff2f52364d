import { setTimeout as sleep } from "node:timers/promises";
import type { Doc } from "yjs";
import { limitError, quote, ServiceError } from "../../common/errors.js";
import type { Cluster } from "../cluster.js";
import { randomId } from "../random-id.js";
import { applyStored } from "./apply-update.js";
import { DocumentRecord, emptyHead, type RevisedHead } from "./document-record.js";
import type { Yjs } from "./load-yjs.js";

export const CHANGE_TOPIC = "document";
/** Each write stores the whole tail, so it is folded into the snapshot past either of these. */
const MAX_TAIL_UPDATES = 100;
const MAX_TAIL_BYTES = 64 * 1024;
const MAX_ATTEMPTS = 100;

/** Announces a write. Its payload is the update. */
export interface Change {
  readonly key: string;
  readonly from: string | null;
  readonly revision: string;
  readonly kind: "append" | "compact" | "delete";
}

export interface ReplicaObserver {
  onUpdate(update: Uint8Array): void;
  /** The content has changed in a way that no update describes. */
  onReplaced(): void;
}

/** This server's copy of a stored document. Call one method at a time. */
export class Replica {
  head = emptyHead();

  readonly #record: DocumentRecord;
  /** With the tail, this is what is stored. It may overlap the tail. */
  #snapshot: Uint8Array | undefined;
  /** Dropped whenever it may hold something that is not stored. */
  #doc: Doc | undefined;
  #onEdit: ((update: Uint8Array) => void) | undefined;

  constructor(
    readonly Y: Yjs,
    private readonly cluster: Cluster,
    private readonly key: string,
    private readonly observer: ReplicaObserver,
  ) {
    this.#record = new DocumentRecord(cluster.store, key);
  }

  /** What is stored, and nothing else. */
  get doc(): Doc {
    if (this.#doc) return this.#doc;
    const doc = new this.Y.Doc();
    if (this.#snapshot) applyStored(this.Y, doc, this.#snapshot);
    for (const { update } of this.head.tail) applyStored(this.Y, doc, update);
    doc.on("update", (update: Uint8Array) => {
      if (doc !== this.#doc) return;
      // With no edit under way, the app has kept the document that it was lent.
      if (this.#onEdit) this.#onEdit(update);
      else this.#doc = undefined;
    });
    return (this.#doc = doc);
  }

  /** Catches up with the store. */
  async refresh(): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const head = await this.#record.readHead();
      const { revision } = this.head;
      if (head.revision === revision) return;
      const next = head.tail.findIndex(({ from }) => from === revision);
      const known = head.version - head.tail.length + next;
      if (next >= 0 && known === this.head.version) {
        for (const [index, { update }] of head.tail.slice(next).entries()) {
          this.#advance({ ...head, tail: head.tail.slice(0, next + index + 1) }, update);
        }
        return;
      }
      if (await this.#load(head)) return;
    }
    const problem = `The stored snapshot of ${quote(this.key)} is missing, or does not fit its updates.`;
    throw new ServiceError("INTERNAL_ERROR", problem);
  }

  /** Takes in a write that the bus has told of. */
  async hear(change: Change, update: Uint8Array): Promise<void> {
    const { revision, tail } = this.head;
    if (change.revision === revision || tail.some(({ from }) => from === change.revision)) return;
    // The first write chooses the snapshot's name, which only the store has.
    if (change.from !== revision || revision === null || change.kind === "delete") {
      return this.refresh();
    }
    // A copy, because the payload may be a view of a far larger buffer.
    this.#advance(this.#headAfter(change, update.slice()), update);
  }

  /** Stores what `edit` does to the document. It runs again if another write comes first. */
  async write(edit: (doc: Doc) => void): Promise<void> {
    await this.#retry(async () => {
      const from = this.head;
      const isLong = from.tail.length >= MAX_TAIL_UPDATES || this.#tailBytes() > MAX_TAIL_BYTES;
      const snapshot = isLong ? this.Y.encodeStateAsUpdate(this.doc) : undefined;
      const update = this.#try(edit);
      if (!update) return true;
      const doc = this.#doc;
      this.#doc = undefined;
      if (snapshot && !(await this.#record.writeSnapshot(from, snapshot))) return false;
      const change = this.#change(snapshot ? "compact" : "append");
      const head = this.#headAfter(change, update);
      const announce = { topic: CHANGE_TOPIC, head: change, payload: update };
      if (!(await this.#record.writeHead(head, from.revision, announce))) {
        // A deletion that came between has missed the snapshot that was just written.
        if (snapshot && (await this.#record.readHead()).id !== from.id) {
          await this.#record.deleteSnapshot(from);
        }
        return false;
      }
      this.head = head;
      this.#doc = doc;
      this.#snapshot = snapshot ?? this.#snapshot;
      this.observer.onUpdate(update);
      return true;
    });
  }

  /** Leaves an empty head, so that a client with an old copy cannot bring the content back. */
  async delete(): Promise<void> {
    await this.#retry(async () => {
      const from = this.head;
      const change = this.#change("delete");
      const head = { ...emptyHead(from.generation + 1), revision: change.revision };
      const announce = { topic: CHANGE_TOPIC, head: change };
      if (!(await this.#record.writeHead(head, from.revision, announce))) return false;
      this.#replace(head, undefined);
      await this.#record.deleteSnapshot(from);
      return true;
    });
  }

  async #retry(attempt: () => Promise<boolean>): Promise<void> {
    for (let count = 0; count < MAX_ATTEMPTS; count++) {
      if (await attempt()) return;
      if (count > 0) await sleep(Math.random() * Math.min(count, 20));
      await this.refresh();
    }
    const problem = `Other writes to ${quote(this.key)} came first ${MAX_ATTEMPTS} times. Try again.`;
    throw new ServiceError("LIMIT_EXCEEDED", problem);
  }

  /** Gives the change as Yjs encodes it, so that no byte of a client's is stored or sent on. */
  #try(edit: (doc: Doc) => void): Uint8Array | undefined {
    const { Y, doc } = this;
    const updates: Uint8Array[] = [];
    this.#onEdit = (update) => updates.push(update);
    try {
      edit(doc);
      if (updates.length === 0) return undefined;
      const update = Y.mergeUpdates(updates);
      this.#checkSize(doc, update);
      return update;
    } catch (error) {
      this.#doc = undefined;
      throw error;
    } finally {
      this.#onEdit = undefined;
    }
  }

  #checkSize(doc: Doc, update: Uint8Array): void {
    const max = this.cluster.runtime.limits.maxDocumentBytes;
    const stored = (this.#snapshot?.length ?? 0) + this.#tailBytes();
    if (stored + update.length <= max) return;
    const size = this.Y.encodeStateAsUpdate(doc).length;
    if (size <= max) return;
    // A document that is over a lowered limit may still shrink.
    this.#doc = undefined;
    if (size < this.Y.encodeStateAsUpdate(this.doc).length) return void (this.#doc = doc);
    const problem = `The document ${quote(this.key)} would have too many bytes`;
    throw limitError("TOO_LARGE", problem, "limits.maxDocumentBytes", max);
  }

  #tailBytes(): number {
    return this.head.tail.reduce((sum, { update }) => sum + update.length, 0);
  }

  #change(kind: Change["kind"]): Change {
    return { key: this.key, from: this.head.revision, revision: randomId(), kind };
  }

  #headAfter({ from, revision, kind }: Change, update: Uint8Array): RevisedHead {
    const tail = [...(kind === "compact" ? [] : this.head.tail), { from, update }];
    return { ...this.head, revision, version: this.head.version + 1, tail };
  }

  /** Moves on by one stored update, which is the last of the tail of `head`. */
  #advance(head: RevisedHead, update: Uint8Array): void {
    const { Y, doc } = this;
    if (head.tail.length <= this.head.tail.length) this.#snapshot = Y.encodeStateAsUpdate(doc);
    this.#doc = undefined;
    applyStored(Y, doc, update);
    this.#doc = doc;
    this.head = head;
    this.observer.onUpdate(update);
  }

  /** Gives false if the snapshot has moved on since `head` was read. */
  async #load(head: RevisedHead): Promise<boolean> {
    const folded = head.version - head.tail.length;
    const snapshot = folded > 0 ? await this.#record.readSnapshot(head) : undefined;
    const version = snapshot?.version ?? 0;
    if (version < folded || version > head.version) return false;
    this.#replace(head, snapshot?.update);
    return true;
  }

  #replace(head: RevisedHead, snapshot: Uint8Array | undefined): void {
    this.head = head;
    this.#snapshot = snapshot;
    this.#doc = undefined;
    this.observer.onReplaced();
  }
}
