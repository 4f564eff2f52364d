import type {
  BackendSubscriber,
  StateBackend,
  StoredValue,
  WriteOptions,
} from "./state-backend.js";

/** A map whose entries may expire. It needs no timer: it sweeps whenever it has doubled. */
class ExpiringMap<T> {
  readonly #entries = new Map<string, { value: T; expiresAt: number }>();
  #sweepAt = 64;

  get(key: string): { value: T; expiresAt: number } | undefined {
    const entry = this.#entries.get(key);
    return entry && entry.expiresAt > Date.now() ? entry : undefined;
  }

  set(key: string, value: T, ttlMs = Infinity): { value: T; expiresAt: number } {
    const now = Date.now();
    const entry = { value, expiresAt: now + ttlMs };
    this.#entries.set(key, entry);
    if (this.#entries.size < this.#sweepAt) return entry;
    for (const [other, { expiresAt }] of this.#entries) if (expiresAt <= now) this.delete(other);
    this.#sweepAt = Math.max(64, 2 * this.#entries.size);
    return entry;
  }

  delete(key: string): void {
    this.#entries.delete(key);
  }
}

/** Keeps all in this process, until it ends. Servers that are given the same one share it. */
export class MemoryBackend implements StateBackend {
  readonly #values = new ExpiringMap<StoredValue>();
  readonly #counters = new ExpiringMap<number>();
  readonly #subscribers = new Set<BackendSubscriber>();
  #position = 0;

  async connect(): Promise<void> {}

  async get(key: string): Promise<StoredValue | undefined> {
    return this.#values.get(key)?.value;
  }

  async set(key: string, value: StoredValue, options: WriteOptions = {}): Promise<boolean> {
    if (!this.#holds(key, options)) return false;
    this.#values.set(key, value, options.ttlMs);
    if (options.message) this.#send([options.message]);
    return true;
  }

  async delete(key: string, options: Omit<WriteOptions, "ttlMs"> = {}): Promise<boolean> {
    if (!this.#values.get(key) || !this.#holds(key, options)) return false;
    this.#values.delete(key);
    if (options.message) this.#send([options.message]);
    return true;
  }

  async increment(key: string, ttlMs: number): Promise<{ count: number; msLeft: number }> {
    const counter = this.#counters.get(key) ?? this.#counters.set(key, 0, ttlMs);
    return { count: ++counter.value, msLeft: counter.expiresAt - Date.now() };
  }

  async publish(messages: readonly Uint8Array[]): Promise<void> {
    this.#send(messages);
  }

  async subscribe(subscriber: BackendSubscriber): Promise<() => Promise<void>> {
    this.#subscribers.add(subscriber);
    return async () => void this.#subscribers.delete(subscriber);
  }

  async close(): Promise<void> {
    this.#subscribers.clear();
  }

  #holds(key: string, { ifRevision }: WriteOptions): boolean {
    return (
      ifRevision === undefined || ifRevision === (this.#values.get(key)?.value.revision ?? null)
    );
  }

  #send(messages: readonly Uint8Array[]): void {
    // Later, so that a subscriber that publishes in turn cannot overtake the message it is handling.
    queueMicrotask(() => {
      for (const message of messages) {
        const position = ++this.#position;
        for (const subscriber of this.#subscribers) subscriber.onMessage(position, message);
      }
    });
  }
}
