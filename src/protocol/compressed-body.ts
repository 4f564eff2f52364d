import { limitError, ServiceError } from "../common/errors.js";
import { type Parts, readUint32, sizeOf, viewOf, writeUint32 } from "./bytes.js";
import { FLAG } from "./v3-format.js";
import type { BodyLayout, Packet } from "./wire-format.js";

/** A compressed body is its inflated size in this many bytes, and then a zlib stream (RFC 1950). */
export const SIZE_BYTES = 4;

export function isCompressed({ flags }: BodyLayout): boolean {
  return (flags & FLAG.COMPRESSED) !== 0;
}

export function inflatedLayout({ kind, flags }: BodyLayout): BodyLayout {
  return { kind, flags: flags & ~FLAG.COMPRESSED };
}

/** The packet with `deflated` for its body, or as it is if that would be no smaller. */
export function smallerOf(packet: Packet, deflated: Parts): Packet {
  const size = SIZE_BYTES + sizeOf(deflated);
  if (size >= packet.size) return packet;
  const stated = new Uint8Array(SIZE_BYTES);
  writeUint32(stated, 0, packet.size);
  const flags = packet.flags | FLAG.COMPRESSED;
  return { kind: packet.kind, flags, parts: [stated, ...deflated], size };
}

/** The size that a body says it inflates to. It is only a claim, so inflating must stop there. */
export function statedSize(body: Parts, max: number): number {
  const size = sizeOf(body) > SIZE_BYTES ? readUint32(viewOf(body, 0, SIZE_BYTES), 0) : 0;
  if (size === 0) throw new ServiceError("BAD_MESSAGE", "A compressed body is empty.");
  if (size <= max) return size;
  const problem = `A message would inflate to ${size} bytes`;
  throw limitError("TOO_LARGE", problem, "limits.maxInflatedBytes", max);
}

export function notAsStated(size: number, cause?: unknown): ServiceError {
  const problem = `A compressed body does not inflate to the ${size} bytes that it states.`;
  return new ServiceError("BAD_MESSAGE", problem, undefined, { cause });
}
