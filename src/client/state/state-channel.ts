import { quote, ServiceError } from "../../common/errors.js";
import { Flusher } from "../../common/flusher.js";
import {
  applyUpdate,
  type StateHandler,
  stateKeyOf,
  type StateUpdate,
} from "../../common/state-update.js";
import {
  checkDirection,
  checkStateMode,
  type SyncChannel,
  type SyncChannelOptions,
} from "../../common/sync-options.js";
import { packValue, unpackValue } from "../../protocol/packed-value.js";
import { applyPatch } from "../../protocol/state/apply-patch.js";
import { createPatch } from "../../protocol/state/create-patch.js";
import { guardsFor, MAX_OPERATIONS } from "../../protocol/state/guards.js";
import type { Subscriptions } from "../subscriptions.js";
import { StateFollower, type SubscribeStateOptions } from "./state-follower.js";

export interface ClientSyncChannelOptions<T> extends SyncChannelOptions<T>, SubscribeStateOptions {}

export interface ClientSyncChannel<T> extends SyncChannel<T> {
  /** The server's value, with this client's unconfirmed updates on top. Do not change it. */
  readonly value: T | undefined;
}

interface Pending {
  step(current: unknown): unknown;
  readonly done: Promise<void>;
  resolve(): void;
  reject(error: unknown): void;
}

const MAX_ATTEMPTS = 50;
/** How long to wait for a change that the server is known to have. */
const ECHO_MS = 2000;

const copy = (value: unknown): unknown => unpackValue(packValue(value, "state"));

/** The client's end of a sync channel. One write is under way at a time. */
export class StateChannel<T> implements ClientSyncChannel<T> {
  value: T | undefined;

  readonly #key: string;
  readonly #flusher: Flusher;
  readonly #follower: StateFollower<T> | undefined;
  readonly #handlers = new Set<StateHandler<T>>();
  readonly #pending = new Set<Pending>();
  /** The server's value or, for a client that may not read, what it last sent. */
  #base: unknown;
  #isDue = false;
  #isSending = false;
  #isClosed = false;
  #onBase: (() => void) | undefined;

  constructor(
    private readonly subscriptions: Subscriptions,
    private readonly options: ClientSyncChannelOptions<T>,
  ) {
    checkDirection(options.direction);
    checkStateMode(options.mode);
    subscriptions.needRealtime("A sync channel");
    this.#key = stateKeyOf(options.key);
    this.#flusher = new Flusher(options.flush, () => void this.#send());
    if (options.direction === "client-to-server") return;
    const onValue = (value: unknown): void => {
      this.#base = value;
      this.#onBase?.();
      // The value may hold the write under way, whose updates must not be shown twice.
      if (!this.#isSending) this.#rebase();
    };
    this.#follower = new StateFollower(subscriptions, options.key, onValue, options);
  }

  async start(): Promise<this> {
    await this.#follower?.start();
    return this;
  }

  async update(update: StateUpdate<T>): Promise<void> {
    if (this.#isClosed) throw new Error("The sync channel is closed.");
    if (this.options.direction === "server-to-client") {
      throw new ServiceError("FORBIDDEN", "A server-to-client channel takes no client's updates.");
    }
    const packed = typeof update === "function" ? undefined : packValue(update, "state");
    const step = (current: unknown): unknown =>
      packed ? unpackValue(packed) : applyUpdate(current, update);
    const next = copy(step(copy(this.value)));
    let settle!: Pick<Pending, "resolve" | "reject">;
    const done = new Promise<void>((resolve, reject) => (settle = { resolve, reject }));
    this.#pending.add({ step, done, ...settle });
    this.#show(next);
    this.#flusher.schedule();
    return done;
  }

  async flush(): Promise<void> {
    const waiting = [...this.#pending].map(({ done }) => done);
    this.#flusher.flush();
    await Promise.allSettled(waiting);
    await Promise.all(waiting);
  }

  onChange(handler: StateHandler<T>): () => void {
    this.#handlers.add(handler);
    return () => void this.#handlers.delete(handler);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    await this.flush().finally(() => this.#follower?.unsubscribe());
  }

  async #send(): Promise<void> {
    this.#isDue = true;
    if (this.#isSending) return;
    this.#isSending = true;
    while (this.#isDue && this.#pending.size > 0) {
      this.#isDue = false;
      const batch = [...this.#pending];
      try {
        await this.#write(batch);
        for (const pending of batch) pending.resolve();
      } catch (error) {
        for (const pending of batch) pending.reject(error);
      }
      for (const pending of batch) this.#pending.delete(pending);
      this.#rebase();
    }
    this.#isSending = false;
  }

  async #write(batch: Pending[]): Promise<void> {
    const follower = this.#follower;
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const base = this.#base;
      const value = this.#replay(batch);
      if (!batch.some((pending) => this.#pending.has(pending))) return;
      const isBlind = !follower && (attempt > 0 || base === undefined);
      const isWhole = isBlind || this.options.mode === "snapshot";
      const version = await (isWhole
        ? this.#ask("state:set", { value })
        : this.#patch(base, value));
      if (version !== false) {
        if (follower) await this.#until(() => follower.version >= version);
        else this.#base = value;
        return;
      }
      if (!follower) continue;
      if (!(await this.#until(() => this.#base !== base))) follower.refresh();
      // So that the same client does not win each round.
      await new Promise((resolve) => setTimeout(resolve, Math.random() * 4 * attempt));
    }
    const problem = `Others changed the same part of ${quote(this.#key)} first, ${MAX_ATTEMPTS} times in a row.`;
    throw new ServiceError("CONFLICT", problem);
  }

  #patch(base: unknown, value: unknown): Promise<number | false> {
    let patch = createPatch(base, value);
    if (patch.length > MAX_OPERATIONS) patch = [{ op: "replace", path: "", value }];
    return this.#ask("state:patch", { patch, guards: guardsFor(base, patch) });
  }

  #ask(name: string, fields: object): Promise<number | false> {
    const body = { state: this.#key, ...fields };
    return this.subscriptions.command({ name, body }) as Promise<number | false>;
  }

  /** Gives false if the server's value has not passed the test in time. */
  #until(test: () => boolean): Promise<boolean> {
    return new Promise((resolve) => {
      const timer = setTimeout(() => resolve(false), ECHO_MS);
      this.#onBase = () => {
        if (!test()) return;
        clearTimeout(timer);
        resolve(true);
      };
      this.#onBase();
    });
  }

  /** The base after these updates. One that fails on this base is rejected, and left out. */
  #replay(updates: Iterable<Pending>): unknown {
    let value = this.#base;
    for (const pending of updates) {
      if (!this.#pending.has(pending)) continue;
      try {
        value = copy(pending.step(copy(value)));
      } catch (error) {
        this.#pending.delete(pending);
        pending.reject(error);
      }
    }
    return value;
  }

  #rebase(): void {
    this.#show(this.#replay(this.#pending));
  }

  /** Through a patch, so that the parts that did not change keep their identity. */
  #show(next: unknown): void {
    const patch = createPatch(this.value, next);
    if (patch.length === 0) return;
    this.value = applyPatch(this.value, patch) as T;
    for (const handler of this.#handlers) this.subscriptions.invoke(handler, this.value);
  }
}
