import { checkSize, type Packet, type WireFormat } from "../protocol/wire-format.js";

type Addresser = (keys: readonly string[]) => Packet;

/** One emitted event, encoded once for each wire format among its receivers. */
export class OutgoingEvent {
  /** The first reason that a receiver could not be given it. */
  failure: { error: unknown } | undefined;
  readonly #encoded = new Map<WireFormat, Addresser | undefined>();

  constructor(
    private readonly data: unknown,
    private readonly maxBytes: number,
  ) {}

  /** Nothing if the format cannot carry the data, which must not keep it from other receivers. */
  packetFor(format: WireFormat, keys: readonly string[]): Packet | undefined {
    try {
      if (!this.#encoded.has(format)) {
        // Set first, so that a failure is not tried again for each receiver.
        this.#encoded.set(format, undefined);
        this.#encoded.set(format, format.encodeEvent(this.data));
      }
      const packet = this.#encoded.get(format)?.(keys);
      if (packet) checkSize(packet.size, this.maxBytes);
      return packet;
    } catch (error) {
      this.failure ??= { error };
      return undefined;
    }
  }
}
