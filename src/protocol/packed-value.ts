import { checkFormat } from "../common/check-format.js";
import { copyRange } from "./bytes.js";
import { decodeValue, encodeValue, KIND } from "./v3-format.js";
import type { Packet } from "./wire-format.js";

/** The first byte of a packed value. Raise it with any change, and keep reading the old ones. */
const FORMAT = 1;

/** A value as bytes, to store or publish: the format, then the flags and payload of version 3. */
export function packValue(value: unknown, root = "value"): Uint8Array {
  const { flags, parts, size } = encodeValue(KIND.EVENT, value, root);
  const bytes = new Uint8Array(2 + size);
  bytes[0] = FORMAT;
  bytes[1] = flags;
  copyRange(parts, 0, size, bytes, 2);
  return bytes;
}

/** The payload of a packed value, which a version 3 socket can be sent as it is. */
export function payloadOf(bytes: Uint8Array): Packet {
  checkFormat("A stored value", bytes[0], FORMAT);
  return { kind: KIND.EVENT, flags: bytes[1]!, parts: [bytes.subarray(2)], size: bytes.length - 2 };
}

export function unpackValue(bytes: Uint8Array): unknown {
  const { flags, parts } = payloadOf(bytes);
  return decodeValue(flags, parts, 0, true);
}
