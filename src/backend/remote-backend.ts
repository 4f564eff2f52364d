import { MAX_DELAY } from "../common/calendar.js";
import { messageOf } from "../common/errors.js";
import { checkCount } from "../common/option-checks.js";
import { type Commands, Link } from "./link.js";
import type {
  BackendSubscriber,
  StateBackend,
  StoredValue,
  WriteOptions,
} from "./state-backend.js";

export interface RemoteOptions {
  /** A backend that is silent for this long counts as down. 5,000 by default. */
  timeoutMs?: number;
}

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 2000;

/** A backend in another process. It keeps one link open, and makes a new one when that drops. */
export abstract class RemoteBackend implements StateBackend {
  readonly #subscribers = new Set<BackendSubscriber>();
  readonly #name: string;
  readonly #timeoutMs: number;
  #link: Link | undefined;
  /** Nothing while the backend is down. */
  #commands: Commands | undefined;
  #connecting: Promise<void> | undefined;
  #retryTimer: NodeJS.Timeout | undefined;
  #problem = "connect() has not been called.";

  constructor(name: string, { timeoutMs = 5000 }: RemoteOptions) {
    checkCount(`${name}.timeoutMs`, timeoutMs, MAX_DELAY);
    this.#name = name;
    this.#timeoutMs = timeoutMs;
  }

  /** @internal Connects and subscribes. All that it opens must close when `link` drops. */
  protected abstract dial(link: Link): Promise<Commands>;

  connect(): Promise<void> {
    return (this.#connecting ??= this.#open().catch((cause: unknown) => {
      this.#connecting = undefined;
      throw new Error(`The ${this.#name} backend did not connect: ${this.#problem}`, { cause });
    }));
  }

  get(key: string): Promise<StoredValue | undefined> {
    return this.#run((commands) => commands.get(key));
  }

  set(key: string, value: StoredValue, options?: WriteOptions): Promise<boolean> {
    return this.#run((commands) => commands.set(key, value, options));
  }

  delete(key: string, options?: Omit<WriteOptions, "ttlMs">): Promise<boolean> {
    return this.#run((commands) => commands.delete(key, options));
  }

  increment(key: string, ttlMs: number): Promise<{ count: number; msLeft: number }> {
    return this.#run((commands) => commands.increment(key, ttlMs));
  }

  publish(messages: readonly Uint8Array[]): Promise<void> {
    return this.#run((commands) => commands.publish(messages));
  }

  async subscribe(subscriber: BackendSubscriber): Promise<() => Promise<void>> {
    if (!this.#commands) throw this.#downError();
    this.#subscribers.add(subscriber);
    return async () => void this.#subscribers.delete(subscriber);
  }

  async close(): Promise<void> {
    const link = this.#link;
    clearTimeout(this.#retryTimer);
    this.#subscribers.clear();
    this.#link = this.#commands = this.#connecting = undefined;
    this.#problem = "It has been closed.";
    link?.drop(this.#downError());
  }

  #run<T>(request: (commands: Commands) => Promise<T>): Promise<T> {
    const commands = this.#commands;
    return commands ? this.#link!.run(() => request(commands)) : Promise.reject(this.#downError());
  }

  #downError(): Error {
    return new Error(`The ${this.#name} backend is not connected: ${this.#problem}`);
  }

  async #open(): Promise<void> {
    const link = new Link(this.#timeoutMs, (position, message) => {
      for (const subscriber of this.#subscribers) subscriber.onMessage(position, message);
    });
    this.#link = link;
    try {
      const commands = await link.run(() => this.dial(link));
      link.onDrop((reason) => this.#link === link && this.#goDown(reason));
      link.keepAlive(() => commands.ping());
      this.#commands = commands;
    } catch (error) {
      link.drop(error as Error);
      // A host with several addresses fails with an error that has only a code.
      const problem = messageOf(error) || String((error as NodeJS.ErrnoException).code);
      if (this.#link === link) this.#problem = problem;
      throw error;
    }
  }

  #goDown(reason: unknown): void {
    this.#commands = undefined;
    this.#problem = messageOf(reason);
    this.#retry(FIRST_RETRY_MS);
    for (const subscriber of this.#subscribers) subscriber.onDown();
  }

  #retry(delay: number): void {
    const attempt = (): void => {
      const opening = this.#open();
      const link = this.#link;
      opening.then(
        () => {
          for (const subscriber of this.#subscribers) subscriber.onUp();
        },
        () => this.#link === link && this.#retry(Math.min(2 * delay, LONGEST_RETRY_MS)),
      );
    };
    // At random, so that all servers do not return at once.
    this.#retryTimer = setTimeout(attempt, (delay * (1 + Math.random())) / 2);
  }
}
