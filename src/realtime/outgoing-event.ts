import { payloadOf, unpackValue } from "../protocol/packed-value.js";
import { addressOf, withAddress } from "../protocol/v3-format.js";
import type { Packet, WireFormat } from "../protocol/wire-format.js";

type Addresser = (keys: readonly string[]) => Packet;

export interface Receiver {
  readonly key: string;
  /** Its key as bytes, kept because encoding it for each delivery cost 4% of the rate of fan-out. */
  address?: Uint8Array;
}

/** What is sent to subscriptions. It is encoded once for each wire format among its receivers. */
export class OutgoingEvent {
  /** The first reason that a receiver could not be given it. */
  failure: { error: unknown } | undefined;
  readonly #payload: Packet;
  /** `null` once it has failed, so that it is not tried again for each receiver. */
  #recoded: Addresser | null | undefined;

  /** `packed` is from `packValue`. Only an event that can be replayed has a `position`. */
  constructor(
    readonly packed: Uint8Array,
    readonly position = 0,
  ) {
    this.#payload = payloadOf(packed);
  }

  /** Nothing if the format cannot carry the data, which must not keep it from other receivers. */
  packetFor(format: WireFormat, receivers: readonly Receiver[]): Packet | undefined {
    if (format.carriesRealtime && receivers.length === 1) {
      const receiver = receivers[0]!;
      return withAddress((receiver.address ??= addressOf([receiver.key]).slice()), this.#payload);
    }
    const keys = receivers.map(({ key }) => key);
    if (format.carriesRealtime) return withAddress(addressOf(keys), this.#payload);
    try {
      if (this.#recoded === undefined) this.#recoded = format.encodeEvent(unpackValue(this.packed));
    } catch (error) {
      this.#recoded = null;
      this.failure = { error };
    }
    return this.#recoded?.(keys);
  }
}
