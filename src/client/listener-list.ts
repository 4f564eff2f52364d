import type { ServiceError } from "../common/errors.js";
import type { Cursor, Message } from "../protocol/messages.js";
import { packValue, unpackValue } from "../protocol/packed-value.js";
import { isConnectionLoss } from "./call.js";
import { type CallTarget, request } from "./request.js";
import type { Subscription, Subscriptions } from "./subscriptions.js";

export interface ListenOptions {
  /** Events may have been missed, and cannot be replayed. Load afresh what they would have told. */
  onGap?: () => unknown;
  /** The server refuses this user for now. By default it goes to the client's `error` event. */
  onError?: (error: ServiceError) => unknown;
}

interface Listener extends Subscription {
  /** Set once the server has agreed. */
  body?: { key: string; name: string; info: unknown };
  hasGap?: boolean;
}

/** The client's event listeners, which each new connection is told of. */
export class ListenerList {
  readonly #listeners = new Map<string, Listener>();
  #cursor: { node: string; position: number } | undefined;

  constructor(private readonly subscriptions: Subscriptions) {}

  async add(
    name: string,
    info: unknown,
    onData: (data: never) => unknown,
    { onGap, onError }: ListenOptions = {},
  ): Promise<string> {
    const { subscriptions } = this;
    // A copy, because it is sent again after each reconnect.
    const kept = unpackValue(packValue(info, "info"));
    const listener: Listener = {
      onData: (data) => onData(data as never),
      onGap() {
        listener.hasGap = false;
        return onGap?.();
      },
      onPaused(error) {
        listener.hasGap = true;
        if (!onError) throw error;
        return onError(error);
      },
    };
    // Before the reply, because an event may come in the same batch.
    const key = subscriptions.add(listener);
    const body = { key, name, info: kept };
    try {
      await request(subscriptions.format, subscriptions.target, { name: "evt:add", body });
    } catch (error) {
      subscriptions.forget(key);
      throw error;
    }
    listener.body = body;
    this.#listeners.set(key, listener);
    return key;
  }

  remove(key: string): Promise<void> {
    this.#listeners.delete(key);
    return this.subscriptions.remove(key);
  }

  /** Notes how far the events have got. In version 3, an event's `id` is its position. */
  track({ name, body }: Message, id: unknown): void {
    if (name === "evt:at") this.#cursor = body as Cursor;
    else if (id && this.#cursor) this.#cursor.position = id as number;
  }

  async restore(connection: CallTarget): Promise<void> {
    const { format, invoke } = this.subscriptions;
    const all = [...this.#listeners.values()];
    if (all.length === 0) return;
    if (format.carriesRealtime) {
      const listeners = all.map(({ body, hasGap }) => ({ ...body, hasGap }));
      const body = { cursor: this.#cursor, listeners };
      try {
        return void (await request(format, connection, { name: "evt:resume", body }));
      } catch (error) {
        if (isConnectionLoss(error)) return;
      }
    }
    const added = all.map((listener) =>
      request(format, connection, { name: "evt:add", body: listener.body }).then(
        () => invoke(() => listener.onGap()),
        // A lost socket takes its listeners with it, and the next one starts from this list.
        (error: ServiceError) => isConnectionLoss(error) || invoke(() => listener.onPaused(error)),
      ),
    );
    await Promise.all(added);
  }
}
