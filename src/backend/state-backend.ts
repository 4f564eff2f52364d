/** A stored value. Trunkline gives each write a new, random `revision`. */
export interface StoredValue {
  readonly revision: string;
  readonly bytes: Uint8Array;
}

export interface WriteOptions {
  /** Write only if the key has this revision or, with `null`, no value. */
  readonly ifRevision?: string | null;
  /** The value is gone after this long. Without it, it stays. */
  readonly ttlMs?: number;
  /** Published if and only if the write happens, in one atomic step with it. */
  readonly message?: Uint8Array;
}

export interface BackendSubscriber {
  /** Every subscriber gets every message in the same order, and each position is one above the last. */
  onMessage(position: number, message: Uint8Array): void;
  /** Messages may be lost from now on. The backend reconnects by itself. */
  onDown(): void;
  /** Messages flow again. */
  onUp(): void;
}

/**
 * Storage and pub/sub for the servers of one app. While it is down, its methods reject, soon and
 * for good: a write that has been refused is never sent later.
 */
export interface StateBackend {
  /** Each server calls this as it starts, so it may be called more than once. */
  connect(): Promise<void>;
  get(key: string): Promise<StoredValue | undefined>;
  /** Gives false if `ifRevision` did not hold. */
  set(key: string, value: StoredValue, options?: WriteOptions): Promise<boolean>;
  /** Gives false if there was no value, or `ifRevision` did not hold. */
  delete(key: string, options?: Omit<WriteOptions, "ttlMs">): Promise<boolean>;
  /** Adds 1 to a counter, which is gone `ttlMs` after its first count. */
  increment(key: string, ttlMs: number): Promise<{ count: number; msLeft: number }>;
  /** Publishes the messages in order, to all subscribers, this server's own included. */
  publish(messages: readonly Uint8Array[]): Promise<void>;
  /** Resolves once messages flow, with a function that unsubscribes. */
  subscribe(subscriber: BackendSubscriber): Promise<() => Promise<void>>;
  close(): Promise<void>;
}
