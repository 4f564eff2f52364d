import { ServiceError } from "../common/errors.js";
import { Uuid } from "../common/uuid.js";
import type { Message } from "../protocol/messages.js";
import type { WireFormat } from "../protocol/wire-format.js";
import { isConnectionLoss } from "./call.js";
import { type CallTarget, request } from "./request.js";

/** An event listener, or a feed. */
export interface Subscription {
  onData(data: unknown): unknown;
  onGap(): unknown;
  /** Its rule refuses the user for now. */
  onPaused(error: ServiceError): unknown;
  onDown?(): void;
  /** Subscribes on a new connection, unless the listener list does that. */
  refresh?(target: CallTarget): void;
  /** The user has logged in, so what was refused may now be allowed. */
  onLogin?(): void;
}

/** All that the client has subscribed to, by key. */
export class Subscriptions {
  readonly #byKey = new Map<string, Subscription>();
  /** Other clients may see keys, and emit to them, so they start with something random. */
  readonly #prefix = String(Uuid.generate()).slice(-12);
  #count = 0;

  /** `invoke` runs a user's callback, and reports its failure. */
  constructor(
    readonly format: WireFormat,
    readonly target: CallTarget,
    readonly invoke: (callback: (data: never) => unknown, data?: unknown) => void,
  ) {}

  /** Gives its key. */
  add(subscription: Subscription): string {
    const key = this.#prefix + (this.#count++).toString(36);
    this.#byKey.set(key, subscription);
    return key;
  }

  forget(key: string): boolean {
    return this.#byKey.delete(key);
  }

  async remove(key: string): Promise<void> {
    if (!this.forget(key)) return;
    try {
      await request(this.format, this.target, { name: "evt:remove", body: { key } });
    } catch (error) {
      // A lost socket takes its subscriptions with it.
      if (!isConnectionLoss(error)) throw error;
    }
  }

  /** Sends a request that only version 3 has. */
  async command(message: Message, target = this.target): Promise<unknown> {
    this.needRealtime(message.name);
    return request(this.format, target, message);
  }

  needRealtime(what: string): void {
    if (this.format.carriesRealtime) return;
    throw new ServiceError("UNSUPPORTED", `${what} needs protocol version 3.`);
  }

  restore(connection: CallTarget): void {
    for (const subscription of this.#byKey.values()) subscription.refresh?.(connection);
  }

  onLogin(): void {
    for (const subscription of this.#byKey.values()) subscription.onLogin?.();
  }

  onDown(): void {
    for (const subscription of this.#byKey.values()) subscription.onDown?.();
  }

  onPush({ name, body }: Message): void {
    const { keys, key, data, error } = Object(body) as {
      keys: string[];
      key: string;
      data: unknown;
      error: { code: string; message: string };
    };
    if (name === "evt:on") this.#tell(keys, (subscription) => subscription.onData(data));
    else if (name === "evt:gap") this.#tell(keys, (subscription) => subscription.onGap());
    else if (name === "evt:paused") {
      const refusal = new ServiceError(error.code, error.message);
      this.#tell([key], (subscription) => subscription.onPaused(refusal));
    }
  }

  #tell(keys: string[], tell: (subscription: Subscription) => unknown): void {
    for (const key of keys) {
      const subscription = this.#byKey.get(key);
      if (subscription) this.invoke(tell, subscription);
    }
  }
}
