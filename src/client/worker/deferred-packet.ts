import type { Message } from "../../protocol/messages.js";
import { Overrun } from "../../protocol/value-writer.js";
import type { Packet, WireFormat } from "../../protocol/wire-format.js";

/** Roughly the most JSON that a page writes in one go. */
const BUDGET = 1024 * 1024;

/** Stands in for the packet of a big message, until the connection has written it in slices. */
export interface DeferredPacket extends Packet {
  readonly message: Message;
  readonly overrun: Overrun;
}

export const isDeferred = (packet: Packet): packet is DeferredPacket => "overrun" in packet;

/** The same format, but that it gives a `DeferredPacket` for a big message. */
export function deferringBigMessages(format: WireFormat): WireFormat {
  function encode(message: Message): Packet | DeferredPacket {
    try {
      return format.encode(message, BUDGET);
    } catch (overrun) {
      if (!(overrun instanceof Overrun)) throw overrun;
      return { kind: 0, flags: 0, parts: [], size: 0, message, overrun };
    }
  }
  return { ...format, encode };
}
