import { ServiceError } from "../../common/errors.js";
import type { StateDef } from "../../common/keyed-definition.js";
import { type StateHandler, stateKeyOf } from "../../common/state-update.js";
import { advance, type Snapshot, type StateMessage } from "../../protocol/state/replica.js";
import { Feed } from "../feed.js";
import type { Subscriptions } from "../subscriptions.js";

export interface SubscribeStateOptions {
  /** The state cannot be followed for now: its rule refuses the user, or the backend is down. */
  onError?: (error: ServiceError) => unknown;
}

/** A live state, as a client follows it. */
export interface StateSubscription<T> {
  /** A new object after each change. Do not change it. */
  readonly value: T | undefined;
  /** Rises by one with each change. It is 0 while the state has no value. */
  readonly version: number;
  unsubscribe(): Promise<void>;
}

export class StateFollower<T> implements StateSubscription<T> {
  readonly #feed: Feed;
  #last: Snapshot | undefined;
  /** False from a gap until the next snapshot. */
  #isInStep = false;
  #isAnswered = false;
  #first: { resolve(): void; reject(error: unknown): void } | undefined;

  constructor(
    private readonly subscriptions: Subscriptions,
    state: StateDef<T>,
    private readonly handler: StateHandler<T>,
    { onError }: SubscribeStateOptions = {},
  ) {
    const name = stateKeyOf(state);
    if (typeof handler !== "function") throw new TypeError("The handler must be a function.");
    this.#feed = new Feed(subscriptions, {
      request: (key) => ({ name: "state:subscribe", body: { key, state: name } }),
      onData: (message: StateMessage) => this.#receive(message),
      onError: (error) => {
        if (this.#first) return this.#first.reject(error);
        // With no handler, it goes to the client's `error` event.
        if (!onError) throw error;
        return onError(error);
      },
      // Until the reply, the request itself waits for a connection, or fails with it.
      onDown: () => this.#isAnswered && this.#first?.reject(lostError()),
    });
  }

  get value(): T | undefined {
    return this.#last?.value as T | undefined;
  }

  get version(): number {
    return this.#last?.version ?? 0;
  }

  /** Resolves once the handler has had the first snapshot. After a failure, nothing is left. */
  async start(): Promise<this> {
    const first = new Promise<void>((resolve, reject) => (this.#first = { resolve, reject }));
    try {
      await Promise.all([this.#feed.open().then(() => (this.#isAnswered = true)), first]);
    } catch (error) {
      this.unsubscribe().catch(() => {});
      throw error;
    }
    return this;
  }

  /** Asks for a fresh snapshot. */
  refresh(): void {
    this.#feed.refresh();
  }

  unsubscribe(): Promise<void> {
    return this.#feed.close();
  }

  #receive(message: StateMessage): void {
    if ("patch" in message && !this.#isInStep) return;
    const next = advance(this.#last, message);
    this.#isInStep = next !== undefined;
    if (!next) return this.refresh();
    this.#last = next;
    this.#first?.resolve();
    this.#first = undefined;
    this.subscriptions.invoke(this.handler, next.value);
  }
}

function lostError(): ServiceError {
  return new ServiceError("OUTCOME_UNKNOWN", "The connection was lost before the state arrived.");
}
