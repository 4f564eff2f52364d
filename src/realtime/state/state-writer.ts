import { limitError, quote } from "../../common/errors.js";
import { packValue, unpackValue } from "../../protocol/packed-value.js";
import { createPatch } from "../../protocol/state/create-patch.js";
import type { Cluster } from "../cluster.js";
import { randomId } from "../random-id.js";
import { StateQuota } from "./state-quota.js";
import {
  CHANGE_TOPIC,
  readState,
  STATE_FORMAT,
  type StateChange,
  type StoredState,
  storeKeyOf,
} from "./stored-state.js";
import { Turns } from "./turns.js";

/** A value from `StateWriter.pack`, or `null` for none. */
type Packed = Uint8Array | null;

/** Gives the next value. It runs again if another server writes first. */
export type Edit = (current: Packed) => Packed | Promise<Packed>;

interface Waiting {
  readonly edit: Edit;
  readonly isClients: boolean;
  resolve(version: number): void;
  reject(error: unknown): void;
}

type Current = Awaited<ReturnType<typeof readState>>;

const MAX_BATCH = 100;
const TURN_MS = 500;
const MAX_TURN_MS = 8000;

/** Writes states by compare-and-set. Edits that wait for one key are written as one version. */
export class StateWriter {
  readonly #queues = new Map<string, Waiting[]>();
  readonly #drains = new Set<Promise<void>>();
  readonly #turns: Turns;
  readonly #quota: StateQuota;

  constructor(
    private readonly cluster: Cluster,
    private readonly sendsSnapshots: (key: string) => boolean,
  ) {
    this.#turns = new Turns(cluster.bus);
    this.#quota = new StateQuota(cluster);
  }

  /** Throws for a value that cannot be a state. */
  pack(key: string, value: unknown): Uint8Array {
    // As deep as it lies when stored, so that a value too deep for that fails alone, not in a batch.
    const packed = packValue({ value }, "state");
    const max = this.cluster.runtime.limits.maxStateBytes;
    if (packed.length <= max) return packed;
    const problem = `The state ${quote(key)} would have ${packed.length} bytes`;
    throw limitError("TOO_LARGE", problem, "limits.maxStateBytes", max);
  }

  /** Gives a copy that is the caller's own. */
  unpack(packed: Packed): unknown {
    return packed ? (unpackValue(packed) as { value: unknown }).value : undefined;
  }

  /** Resolves with the state's version, once the backend has the edit. */
  write(key: string, edit: Edit, isClients = false): Promise<number> {
    return new Promise((resolve, reject) => {
      const waiting = { edit, isClients, resolve, reject };
      const queue = this.#queues.get(key);
      if (queue) return void queue.push(waiting);
      const drain = this.#drain(key, [waiting]).finally(() => this.#drains.delete(drain));
      this.#drains.add(drain);
    });
  }

  async close(): Promise<void> {
    await Promise.all(this.#drains);
    this.#turns.close();
  }

  async #drain(key: string, queue: Waiting[]): Promise<void> {
    this.#queues.set(key, queue);
    while (queue.length > 0) {
      const batch = queue.splice(0, MAX_BATCH);
      try {
        let isDone = !this.#turns.isContended(key) && (await this.#attempt(key, batch));
        for (let ms = TURN_MS; !isDone; ms = Math.min(2 * ms, MAX_TURN_MS)) {
          isDone = await this.#turns.take(key, ms, () => this.#attempt(key, batch));
        }
      } catch (error) {
        for (const waiting of batch) waiting.reject(error);
      }
    }
    this.#queues.delete(key);
  }

  /** Settles the batch, or gives false if another server wrote first. */
  async #attempt(key: string, batch: Waiting[]): Promise<boolean> {
    const current = await readState(this.cluster.store, key);
    const first = current.revision === null ? null : packValue({ value: current.value });
    const failures = new Map<Waiting, unknown>();
    let packed = first;
    let isReserved = false;
    for (const waiting of batch) {
      try {
        const next = await waiting.edit(packed);
        if (waiting.isClients && !packed && !current.isCounted && !isReserved) {
          await this.#quota.reserve(key);
          isReserved = true;
        }
        packed = next;
      } catch (error) {
        failures.set(waiting, error);
      }
    }

    const isCounted = isReserved || current.isCounted;
    const version =
      packed === first ? current.version : await this.#commit(key, current, packed, isCounted);
    const isStored = version === undefined ? current.isCounted : isCounted && packed !== null;
    if (isCounted && !isStored) await this.#quota.release(key);
    if (version === undefined) return false;
    for (const waiting of batch) {
      if (failures.has(waiting)) waiting.reject(failures.get(waiting));
      else waiting.resolve(version);
    }
    return true;
  }

  /** Gives the version, or nothing if another server wrote first. */
  async #commit(
    key: string,
    current: Current,
    packed: Packed,
    isCounted: boolean,
  ): Promise<number | undefined> {
    const { store } = this.cluster;
    const from = current.revision;
    if (!packed) {
      const head: StateChange = { key, from, to: null };
      const payload = packValue({ version: 0, value: undefined });
      const announce = { topic: CHANGE_TOPIC, head, payload };
      return (await store.delete(storeKeyOf(key), from!, announce)) ? 0 : undefined;
    }

    const value = this.unpack(packed);
    const patch = from === null ? undefined : createPatch(current.value, value);
    if (patch?.length === 0 && isCounted === current.isCounted) return current.version;
    const version = current.version + 1;
    const asPatch = patch && !this.sendsSnapshots(key) && packIfSmall({ version, patch }, packed);
    const payload = asPatch || packValue({ version, value });
    const revision = randomId();
    const head: StateChange = { key, from, to: revision };
    const stored: StoredState = { format: STATE_FORMAT, version, value, isCounted };
    const write = { ifRevision: from, revision, announce: { topic: CHANGE_TOPIC, head, payload } };
    return (await store.write(storeKeyOf(key), stored, write)) ? version : undefined;
  }
}

/** A patch this small is sent even for a smaller state, so that unchanged parts keep their identity. */
const SMALL_PATCH_BYTES = 4096;

function packIfSmall(message: object, whole: Uint8Array): Uint8Array | undefined {
  try {
    const packed = packValue(message);
    return packed.length <= Math.max(whole.length, SMALL_PATCH_BYTES) ? packed : undefined;
  } catch {
    // A patch holds its values deeper than the state does, which may be too deep.
    return undefined;
  }
}
