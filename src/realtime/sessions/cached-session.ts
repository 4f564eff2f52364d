import { setTimeout as sleep } from "node:timers/promises";
import { limitError, messageOf, ServiceError } from "../../common/errors.js";
import { Sequence } from "../../common/sequence.js";
import { packValue } from "../../protocol/packed-value.js";
import type { Cluster } from "../cluster.js";
import { randomId } from "../random-id.js";
import type { SessionSettings } from "./session-options.js";
import {
  costOf,
  type Entry,
  isNewer,
  NO_RECORD,
  readRecord,
  type SessionRecord,
  storeKeyOf,
  toStored,
  withChanges,
} from "./session-record.js";

export const SESSION_TOPIC = "session";

/** The head of the message that follows each write. Its payload is the changed entries. */
export interface SessionWritten {
  readonly userId: string;
  readonly version: number;
}

const MAX_WRITE_ATTEMPTS = 30;

/** One user's session on this server: the backend's copy, and the changes not yet written to it. */
export class CachedSession {
  #record: SessionRecord | undefined;
  #isStale = true;
  readonly #unwritten = new Map<string, Entry>();
  #changeCount = 0;
  #timer: NodeJS.Timeout | undefined;
  /** The last read. Every use waits on it, even once it is done, so that uses keep their order. */
  #reading: Promise<void> = Promise.resolve();
  #isReadQueued = false;
  #queuedWrite: Promise<void> | undefined;
  /** Reads and writes take turns, so that a slow one cannot put back an older record. */
  readonly #turns = new Sequence();
  #busyCount = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: SessionSettings,
    private readonly userId: string,
  ) {}

  /** Whether it can be forgotten with no loss. */
  get isIdle(): boolean {
    return this.#busyCount === 0 && this.#unwritten.size === 0;
  }

  get version(): number {
    return this.#current.version;
  }

  /** Says that the backend may have a newer record. */
  markStale(): void {
    this.#isStale = true;
  }

  /** Runs `step` on a loaded session. Without `mustBeFresh`, a stale copy does if reading fails. */
  async use<T>(step: () => T, mustBeFresh = false): Promise<T> {
    if ((this.#isStale || mustBeFresh) && !this.#isReadQueued) this.#queueRead();
    this.#busyCount++;
    try {
      await this.#reading;
    } catch (error) {
      const isOutage = error instanceof ServiceError && error.code === "BACKEND_UNAVAILABLE";
      if (mustBeFresh || !isOutage || !this.#record) throw error;
    } finally {
      this.#busyCount--;
    }
    return step();
  }

  entry(key: string): Entry | undefined {
    const stored = this.#current.entries.get(key);
    const unwritten = this.#unwritten.get(key);
    return unwritten && isNewer(unwritten, stored) ? unwritten : stored;
  }

  /** The entries that have a value. */
  values(): Entry[] {
    const keys = new Set([...this.#current.entries.keys(), ...this.#unwritten.keys()]);
    return [...keys].flatMap((key) => {
      const entry = this.entry(key);
      return entry?.[2] ? [entry] : [];
    });
  }

  change(key: string, packed: Uint8Array | null): void {
    const old = this.entry(key);
    // Later than what it replaces, even if that came from a server whose clock is ahead.
    const entry: Entry = [key, Math.max(Date.now(), (old?.[1] ?? 0) + 1), packed];
    this.#checkRoom(entry, old);
    this.#unwritten.set(key, entry);
    if (++this.#changeCount >= this.settings.flushThreshold) this.#writeBehind();
    else this.#startTimer();
  }

  /** Resolves once the changes asked for so far are in the backend. */
  async flush(): Promise<void> {
    try {
      await this.#reading;
    } catch {
      // The uses that waited on it have been told.
    }
    if (this.#unwritten.size > 0) await this.#queueWrite();
  }

  /** Starts a write that no one waits for. If it fails, the timer brings another. */
  #writeBehind(): void {
    if (this.#unwritten.size === 0 || this.#queuedWrite) return;
    this.#queueWrite().catch((error) => {
      const problem = `A session was not written, and is kept for another try: ${messageOf(error)}`;
      this.cluster.runtime.log.warn({}, problem);
    });
  }

  dispose(): void {
    this.#unwritten.clear();
    clearTimeout(this.#timer);
  }

  get #current(): SessionRecord {
    const record = this.#record ?? NO_RECORD;
    return record.expiresAt > Date.now() ? record : { ...NO_RECORD, revision: record.revision };
  }

  /** Unwritten deletions count, so that they are bounded too. A change that frees room always fits. */
  #checkRoom(entry: Entry, old: Entry | undefined): void {
    if (old?.[2] && costOf(entry) <= costOf(old)) return;
    const deletions = [...this.#unwritten.values()].filter(([, , packed]) => !packed);
    // Deleting what is not there must work in a full session too.
    const others = entry[2] ? [...this.values(), ...deletions] : deletions;
    let size = costOf(entry);
    for (const other of others) if (other[0] !== entry[0]) size += costOf(other);
    const max = this.cluster.runtime.limits.maxSessionBytes;
    if (size <= max) return;
    const problem = `The session would hold ${size} bytes`;
    throw limitError("TOO_LARGE", problem, "limits.maxSessionBytes", max);
  }

  #startTimer(): void {
    this.#timer ??= setTimeout(() => this.#writeBehind(), this.settings.flushIntervalMs);
  }

  #takeTurn(work: () => Promise<void>): Promise<void> {
    this.#busyCount++;
    return this.#turns.run(() => work().finally(() => this.#busyCount--));
  }

  #queueRead(): void {
    this.#isReadQueued = true;
    this.#reading = this.#takeTurn(() => {
      this.#isReadQueued = false;
      return this.#read();
    });
  }

  async #read(): Promise<void> {
    // Before the read, so that news which comes during it is not forgotten.
    this.#isStale = false;
    try {
      this.#record = await readRecord(this.cluster.store, this.userId);
    } catch (error) {
      this.#isStale = true;
      throw error;
    }
  }

  #queueWrite(): Promise<void> {
    return (this.#queuedWrite ??= this.#takeTurn(async () => {
      this.#queuedWrite = undefined;
      this.#changeCount = 0;
      clearTimeout(this.#timer);
      this.#timer = undefined;
      try {
        await this.#write();
      } finally {
        if (this.#unwritten.size > 0) this.#startTimer();
      }
    }));
  }

  async #write(): Promise<void> {
    for (let attempt = 0; attempt < MAX_WRITE_ATTEMPTS; attempt++) {
      if (attempt > 1) await sleep(Math.random() * 5 * attempt);
      if (attempt > 0) await this.#read();
      const taken = [...this.#unwritten.values()];
      if (!(await this.#tryWrite(taken))) continue;
      for (const entry of taken) {
        if (this.#unwritten.get(entry[0]) === entry) this.#unwritten.delete(entry[0]);
      }
      return;
    }
    const problem = `Other servers wrote the session first, ${MAX_WRITE_ATTEMPTS} times in a row.`;
    throw new ServiceError("LIMIT_EXCEEDED", problem);
  }

  /** Gives false if another server wrote first. */
  async #tryWrite(taken: readonly Entry[]): Promise<boolean> {
    const base = this.#current;
    // This also leaves out what an earlier write stored though its answer was lost.
    const changes = taken.filter((entry) => isNewer(entry, base.entries.get(entry[0])));
    if (changes.length === 0) return true;
    const { userId } = this;
    const { ttlMs } = this.settings;
    const next = {
      revision: randomId(),
      version: base.version + 1,
      expiresAt: Date.now() + (ttlMs ?? Infinity),
      entries: withChanges(base, changes),
    };
    const head: SessionWritten = { userId, version: next.version };
    const isWritten = await this.cluster.store.write(storeKeyOf(userId), toStored(next), {
      ifRevision: base.revision,
      revision: next.revision,
      ttlMs,
      announce: { topic: SESSION_TOPIC, head, payload: packValue(changes) },
    });
    if (isWritten) this.#record = next;
    return isWritten;
  }
}
