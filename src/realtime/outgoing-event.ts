import { payloadOf, unpackValue } from "../protocol/packed-value.js";
import { addressEvent } from "../protocol/v3-format.js";
import type { Packet, WireFormat } from "../protocol/wire-format.js";

type Addresser = (keys: readonly string[]) => Packet;

/** What is sent to subscriptions. It is encoded once for each wire format among its receivers. */
export class OutgoingEvent {
  /** The first reason that a receiver could not be given it. */
  failure: { error: unknown } | undefined;
  readonly #asPacked: Addresser;
  /** `null` once it has failed, so that it is not tried again for each receiver. */
  #recoded: Addresser | null | undefined;

  /** `packed` is from `packValue`. Only an event that can be replayed has a `position`. */
  constructor(
    readonly packed: Uint8Array,
    readonly position = 0,
  ) {
    this.#asPacked = addressEvent(payloadOf(packed));
  }

  /** Nothing if the format cannot carry the data, which must not keep it from other receivers. */
  packetFor(format: WireFormat, keys: readonly string[]): Packet | undefined {
    if (format.carriesRealtime) return this.#asPacked(keys);
    try {
      if (this.#recoded === undefined) this.#recoded = format.encodeEvent(unpackValue(this.packed));
    } catch (error) {
      this.#recoded = null;
      this.failure = { error };
    }
    return this.#recoded?.(keys);
  }
}
