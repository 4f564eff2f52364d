import { Uuid } from "../common/uuid.js";
import { keepable, type Packet, type WireFormat } from "../protocol/wire-format.js";
import { isConnectionLoss } from "./call.js";
import { type CallTarget, request, sendPacket } from "./request.js";

type Callback = (data: never) => unknown;

interface Listener {
  readonly callback: Callback;
  /** The request that adds it, kept to be sent again. It is set once the server has agreed. */
  packet?: Packet;
}

/** The client's event listeners, which each new connection is told of. */
export class ListenerList {
  readonly #listeners = new Map<string, Listener>();
  /** Keys are shared with other clients, so they start with something random. */
  readonly #prefix = String(Uuid.generate()).replaceAll("-", "").slice(-15);
  #count = 0;

  constructor(
    private readonly format: WireFormat,
    private readonly target: CallTarget,
  ) {}

  callbackOf(key: string): Callback | undefined {
    return this.#listeners.get(key)?.callback;
  }

  async add(name: string, info: unknown, callback: Callback): Promise<string> {
    const key = this.#prefix + (this.#count++).toString(36);
    const packet = keepable(this.format.encode({ name: "evt:add", body: { key, name, info } }));
    const listener: Listener = { callback };
    // Before the reply, because an event may come in the same batch.
    this.#listeners.set(key, listener);
    try {
      await sendPacket(this.target, packet);
    } catch (error) {
      this.#listeners.delete(key);
      throw error;
    }
    listener.packet = packet;
    return key;
  }

  async remove(key: string): Promise<void> {
    if (!this.#listeners.delete(key)) return;
    await request(this.format, this.target, { name: "evt:remove", body: { key } }).catch(
      unlessLost,
    );
  }

  restore(connection: CallTarget): Promise<unknown>[] {
    return [...this.#listeners.values()].flatMap(({ packet }) =>
      packet ? [sendPacket(connection, packet).catch(unlessLost)] : [],
    );
  }
}

/** A lost socket takes its listeners with it, and the next one starts from this list. */
function unlessLost(error: unknown): void {
  if (!isConnectionLoss(error)) throw error;
}
