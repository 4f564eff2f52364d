import { sizeOf, writeUint32 } from "../bytes.js";
import type { Message } from "../messages.js";
import { V2Writer } from "../v2-values.js";
import { FLAG, KIND } from "../v3-format.js";
import { V3Writer } from "../v3-writer.js";
import type { Overrun } from "../value-writer.js";
import type { Packet, WireFormat } from "../wire-format.js";
import { SlicedV3Writer } from "./sliced-v3-writer.js";
import { SlicedWriter } from "./sliced-writer.js";
import { join, type Sliced } from "./slices.js";

/** What `format.encode` gives for a message that overran its budget, made in slices. */
export function* encodeSliced(
  format: WireFormat,
  { name, body }: Message,
  overrun: Overrun,
): Sliced<Packet> {
  if (format.version === 2) {
    const parts = yield* new SlicedWriter(new V2Writer(), overrun).write(body, name);
    return { kind: 0, flags: 0, parts, size: sizeOf(parts) };
  }
  const kind = name === "response" ? KIND.RESPONSE : KIND.NAMED;
  const writer = new V3Writer();
  const envelope = kind === KIND.NAMED ? name : undefined;
  const json = yield* new SlicedV3Writer(writer, overrun).write(body, envelope);
  if (!writer.attachments) {
    return { kind, flags: writer.hasTags ? FLAG.TAGS : 0, parts: json, size: sizeOf(json) };
  }
  const length = new Uint8Array(4);
  writeUint32(length, 0, sizeOf(json));
  const parts = [length, ...json, yield* join(writer.attachments, writer.attachedBytes)];
  return { kind, flags: FLAG.TAGS | FLAG.ATTACHMENTS, parts, size: sizeOf(parts) };
}
