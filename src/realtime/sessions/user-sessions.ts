import { ServiceError } from "../../common/errors.js";
import type { SessionValueDef } from "../../common/keyed-definition.js";
import { packValue, unpackValue } from "../../protocol/packed-value.js";
import type { BusMessage } from "../bus-message.js";
import type { Cluster } from "../cluster.js";
import { checkNameLength } from "../name-checks.js";
import { SESSION_TOPIC, type SessionWritten } from "./cached-session.js";
import { SessionCache } from "./session-cache.js";
import { readSessionOptions, type SessionOptions } from "./session-options.js";
import type { Entry } from "./session-record.js";

export type { SessionOptions };

const MAX_USER_ID_LENGTH = 256;

/** Told of one stored change. `value` is `undefined` for a deletion. */
export type SessionChangeHandler<T> = (
  userId: string,
  key: string,
  value: T | undefined,
  version: number,
) => unknown;

function checkUserId(userId: string | undefined): string {
  if (userId === undefined) {
    throw new ServiceError("UNAUTHORIZED", "A session needs a login that has a user id.");
  }
  if (typeof userId !== "string" || userId === "" || userId.length > MAX_USER_ID_LENGTH) {
    throw new TypeError(`A session's user id must be 1 to ${MAX_USER_ID_LENGTH} characters.`);
  }
  return userId;
}

function valueOf(entry: Entry | undefined): unknown {
  return entry?.[2] ? unpackValue(entry[2]) : undefined;
}

/** Values kept for each user, across sockets and servers. With no `userId`, a call is `UNAUTHORIZED`. */
export class UserSessions {
  readonly #cluster: Cluster;
  readonly #cache: SessionCache;
  readonly #watchers = new Set<{
    key: string | undefined;
    handler: SessionChangeHandler<unknown>;
  }>();

  /** @internal */
  constructor(cluster: Cluster, options: SessionOptions | undefined) {
    this.#cluster = cluster;
    this.#cache = new SessionCache(cluster, readSessionOptions(options));
    cluster.bus.on<SessionWritten>(SESSION_TOPIC, (message) => this.#onWritten(message));
    cluster.bus.onReset(() => {
      this.#cache.markStale();
      // Each session that fails keeps its changes and its timer.
      this.#cache.flush().catch(() => {});
    });
  }

  /** Gives a copy of the value, or `undefined` if there is none. */
  async get<T>(userId: string | undefined, def: SessionValueDef<T>): Promise<T | undefined> {
    const key = this.#keyOf(def);
    const session = this.#cache.open(checkUserId(userId));
    return session.use(() => valueOf(session.entry(key)) as T | undefined);
  }

  /** Resolves once this server has the value. The backend gets it later: see `flush`. */
  async set<T>(
    userId: string | undefined,
    def: SessionValueDef<T>,
    value: NoInfer<T>,
  ): Promise<void> {
    const key = this.#keyOf(def);
    const packed = value === undefined ? null : packValue(value);
    const session = this.#cache.open(checkUserId(userId));
    return session.use(() => session.change(key, packed));
  }

  /** Removes a value. As with `set`, the backend learns of it later. */
  delete(userId: string | undefined, def: SessionValueDef): Promise<void> {
    return this.set(userId, def, undefined);
  }

  /** Reads the whole session afresh from the backend, with this server's unwritten changes over it. */
  async restore(
    userId: string | undefined,
  ): Promise<{ version: number; values: Record<string, unknown> }> {
    const session = this.#cache.open(checkUserId(userId));
    return session.use(() => {
      const values = Object.fromEntries(
        session.values().map((entry) => [entry[0], valueOf(entry)]),
      );
      return { version: session.version, values };
    }, true);
  }

  /** Resolves once the backend has this server's changes so far: one user's, or with no id, all. */
  async flush(userId?: string): Promise<void> {
    await (userId === undefined ? this.#cache : this.#cache.peek(checkUserId(userId)))?.flush();
  }

  /** Calls `handler` for each change that any server stores. It gives a function that stops that. */
  onChange(handler: SessionChangeHandler<unknown>): () => void;
  /** Calls `handler` for each change of one value that any server stores. */
  onChange<T>(def: SessionValueDef<T>, handler: SessionChangeHandler<T>): () => void;
  onChange(
    first: SessionValueDef | SessionChangeHandler<unknown>,
    second?: SessionChangeHandler<unknown>,
  ): () => void {
    const isForAll = typeof first === "function";
    const handler = isForAll ? first : second;
    if (typeof handler !== "function") throw new TypeError("onChange needs a function.");
    const watcher = { key: isForAll ? undefined : this.#keyOf(first), handler };
    this.#watchers.add(watcher);
    return () => void this.#watchers.delete(watcher);
  }

  /** @internal The user's next socket may open on another server. */
  onUserLeft(userId: string): void {
    // A session that fails keeps its changes and its timer.
    this.#cache
      .peek(userId)
      ?.flush()
      .catch(() => {});
  }

  /** @internal */
  close(): Promise<void> {
    return this.#cache.close();
  }

  #keyOf(def: SessionValueDef): string {
    if (def?.kind !== "session value") {
      throw new TypeError("Name a session's value with what defineSessionValue gives.");
    }
    checkNameLength("The key of a session's value", def.key, this.#cluster.runtime.limits);
    return def.key;
  }

  #onWritten({ head: { userId, version }, payload, isOwn }: BusMessage<SessionWritten>): void {
    if (!isOwn) this.#cache.peek(userId)?.markStale();
    if (this.#watchers.size === 0) return;
    for (const entry of unpackValue(payload) as Entry[]) {
      for (const { key = entry[0], handler } of [...this.#watchers]) {
        if (key === entry[0]) void this.#tell(() => handler(userId, key, valueOf(entry), version));
      }
    }
  }

  async #tell(call: () => unknown): Promise<void> {
    try {
      await call();
    } catch (error) {
      this.#cluster.runtime.errors.report(error, "A session's onChange handler");
    }
  }
}
