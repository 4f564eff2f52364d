import type { Doc } from "yjs";
import type { DocumentPush } from "../../common/document-messages.js";
import { messageOf, quote, ServiceError } from "../../common/errors.js";
import { Flusher, type FlushOptions } from "../../common/flusher.js";
import { Sequence } from "../../common/sequence.js";
import { packValue } from "../../protocol/packed-value.js";
import type { Cluster } from "../cluster.js";
import { OutgoingEvent } from "../outgoing-event.js";
import { deliverToAll, reportGapToAll, type Subscription } from "../subscriber.js";
import { applyUntrusted } from "./apply-update.js";
import { loadYjs, type Yjs } from "./load-yjs.js";
import { Presence } from "./presence.js";
import { type Change, Replica } from "./replica.js";

/** Past this many writes that wait to be taken in, one read of the store stands for the rest. */
const MAX_UNHEARD = 100;

/** A client's subscription to a document. */
export interface Member extends Subscription {
  readonly room: Room;
  /** Its name in presence. */
  readonly holder: string;
  /** A member that may only write is sent nothing of what others do. */
  readonly isReader: boolean;
  /** That of the content which it has been sent. Unset until then. */
  generation?: number;
}

/** One document in use on this server: its copy, its clients, and the order of what is done to it. */
export class Room {
  readonly members = new Set<Member>();
  readonly presence: Presence;

  #replica: Replica | undefined;
  readonly #tasks = new Sequence();
  #taskCount = 0;
  #unheard = 0;
  #isRefreshQueued = false;
  #unsent: Uint8Array[] = [];
  #unsentBytes = 0;
  #flusher = new Flusher(undefined, () => this.#sendUpdates());

  constructor(
    private readonly cluster: Cluster,
    readonly key: string,
    private readonly onIdle: () => void,
  ) {
    this.presence = new Presence(cluster, key, (change) => {
      send({ type: "presence", presence: [change] }, this.#readers());
    });
  }

  get hasContent(): boolean {
    return (this.#replica?.head.version ?? 0) > 0;
  }

  /** Resolves when all that has been asked so far is done. */
  settled(): Promise<void> {
    return this.#tasks.settled();
  }

  setFlush(options: FlushOptions | undefined): void {
    this.flush();
    this.#flusher = new Flusher(options, () => this.#sendUpdates());
  }

  flush(): void {
    this.#flusher.flush();
  }

  /** Sends a member what it lacks. `generation` is that of the copy it has, if it has one. */
  sync(member: Member, vector: Uint8Array, generation: number | undefined): Promise<void> {
    return this.#run(async (replica) => {
      await replica.refresh();
      const { Y, doc, head } = replica;
      if (generation !== undefined && generation < head.generation) {
        return send({ type: "deleted" }, [member]);
      }
      const update = missingFrom(Y, member.isReader ? doc : new Y.Doc(), vector);
      const snapshot = Y.encodeSnapshot(Y.snapshot(doc));
      const presence = member.isReader ? this.presence.all() : [];
      member.generation = head.generation;
      send({ type: "sync", generation: head.generation, update, snapshot, presence }, [member]);
    });
  }

  /** Resolves once a member's update is stored. */
  accept(member: Member, update: Uint8Array): Promise<void> {
    return this.#run(async (replica) => {
      const edit = (doc: Doc): void => {
        if (member.generation === replica.head.generation) {
          return applyUntrusted(replica.Y, doc, update);
        }
        const problem = `The client's copy of ${quote(this.key)} is out of date. Sync again.`;
        throw new ServiceError("BAD_MESSAGE", problem);
      };
      await replica.write(edit);
    });
  }

  read(): Promise<Doc> {
    return this.#run(async (replica) => {
      await replica.refresh();
      const { Y, doc } = replica;
      const copy = new Y.Doc();
      Y.applyUpdate(copy, Y.encodeStateAsUpdate(doc));
      return copy;
    });
  }

  update(edit: (doc: Doc) => void): Promise<void> {
    return this.#run(async (replica) => {
      await replica.refresh();
      await replica.write(edit);
    });
  }

  delete(): Promise<void> {
    return this.#run(async (replica) => {
      await replica.refresh();
      if (replica.head.version > 0) await replica.delete();
    });
  }

  hear(change: Change, update: Uint8Array): void {
    if (this.#unheard >= MAX_UNHEARD) return this.refresh();
    this.#unheard++;
    void this.#follow((replica) => replica.hear(change, update)).finally(() => this.#unheard--);
  }

  /** Catches up with the store, after announcements may have been lost. */
  refresh(): void {
    if (this.#isRefreshQueued) return;
    this.#isRefreshQueued = true;
    void this.#follow((replica) => {
      this.#isRefreshQueued = false;
      return replica.refresh();
    });
  }

  leave(member: Member): void {
    this.members.delete(member);
    this.#checkIdle();
  }

  /** Has each client open the document again, under the rules as they now are. */
  expel(): void {
    reportGapToAll(this.members);
    for (const { subscriber, key } of this.members) subscriber.remove(key);
  }

  close(): void {
    this.#flusher.cancel();
    this.presence.close();
  }

  async #follow(task: (replica: Replica) => Promise<void>): Promise<void> {
    try {
      await this.#run(task);
    } catch (error) {
      const problem = `The document ${quote(this.key)} fell behind: ${messageOf(error)}`;
      this.cluster.runtime.log.warn({}, problem);
      // Its clients ask again until the store answers.
      reportGapToAll(this.members);
    }
  }

  #run<T>(task: (replica: Replica) => Promise<T>): Promise<T> {
    this.#taskCount++;
    return this.#tasks.run(async () => {
      try {
        return await task((this.#replica ??= await this.#createReplica()));
      } finally {
        this.#taskCount--;
        this.#checkIdle();
      }
    });
  }

  async #createReplica(): Promise<Replica> {
    return new Replica(await loadYjs(), this.cluster, this.key, {
      onUpdate: (update) => {
        this.#unsent.push(update);
        this.#unsentBytes += update.length;
        this.#flusher.schedule();
        if (this.#unsentBytes > this.cluster.runtime.limits.maxDocumentBytes) this.flush();
      },
      onReplaced: () => {
        this.#flusher.cancel();
        this.#unsent = [];
        this.#unsentBytes = 0;
        const synced = [...this.members].filter(({ generation }) => generation !== undefined);
        reportGapToAll(synced);
      },
    });
  }

  #sendUpdates(): void {
    const update = this.#replica!.Y.mergeUpdates(this.#unsent.splice(0));
    this.#unsentBytes = 0;
    send({ type: "update", update }, this.#readers());
  }

  #readers(): Member[] {
    const generation = this.#replica?.head.generation ?? 0;
    return [...this.members].filter(
      (member) => member.isReader && member.generation === generation,
    );
  }

  #checkIdle(): void {
    if (this.#taskCount === 0 && this.members.size === 0) this.onIdle();
  }
}

function send(push: DocumentPush, members: readonly Member[]): void {
  if (members.length > 0) deliverToAll(new OutgoingEvent(packValue(push)), members);
}

function missingFrom(Y: Yjs, doc: Doc, vector: Uint8Array): Uint8Array {
  try {
    return Y.encodeStateAsUpdate(doc, vector);
  } catch (error) {
    throw new ServiceError("BAD_MESSAGE", `The state vector is corrupt: ${messageOf(error)}`);
  }
}
