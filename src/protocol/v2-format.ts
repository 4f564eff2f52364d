import { ServiceError } from "../common/errors.js";
import { Uuid } from "../common/uuid.js";
import { encodeText, readUint32, sizeOf, viewOf, writeUint32 } from "./bytes.js";
import { parseJson } from "./json-text.js";
import { V2Reader, V2Writer } from "./v2-values.js";
import { type Packet, rootName, toMessage, type WireFormat } from "./wire-format.js";

const HEADER_BYTES = 28;

const reader = new V2Reader(undefined);

function packetOf(...parts: Uint8Array[]): Packet {
  return { kind: 0, flags: 0, parts, size: sizeOf(parts) };
}

/** Version 2, which deployed clients speak: docs/protocol.md has the layout. */
export const v2Format: WireFormat = {
  version: 2,
  batches: false,
  greets: false,
  carriesStreams: false,
  carriesRealtime: false,

  createId: () => Uuid.generate().toString(),
  parseId: (text) => new Uuid(text).toString(),
  mayAnswer: () => true,

  encode(message, budget) {
    const body = new V2Writer(budget).write(message.body, rootName(message));
    const envelope = body === undefined ? [message.name] : [message.name, body];
    return packetOf(encodeText(JSON.stringify(envelope)));
  },

  encodeEvent(data) {
    const written = new V2Writer().write(data, "data");
    const tail = encodeText(written === undefined ? "}]" : `,"data":${JSON.stringify(written)}}]`);
    return (keys) => packetOf(encodeText(`["evt:on",{"keys":${JSON.stringify(keys)}`), tail);
  },

  headerSize: () => HEADER_BYTES,

  writeHeader(target, at, id, packet, index) {
    target.set(new Uuid(String(id)).toBytes(), at);
    writeUint32(target, at + 16, 0);
    writeUint32(target, at + 20, packet.size);
    writeUint32(target, at + 24, index);
  },

  readFrame(bytes) {
    if (bytes.length < HEADER_BYTES) {
      throw new ServiceError("BAD_MESSAGE", `A frame needs a header of ${HEADER_BYTES} bytes.`);
    }
    return {
      id: Uuid.fromBytes(bytes.subarray(0, 16)).toString(),
      kind: 0,
      flags: 0,
      totalSize: readUint32(bytes, 16) * 2 ** 32 + readUint32(bytes, 20),
      index: readUint32(bytes, 24),
      body: bytes.subarray(HEADER_BYTES),
      end: bytes.length,
    };
  },

  decode(_layout, body, trusted) {
    return toMessage(reader.read(parseJson(viewOf(body, 0, sizeOf(body)), trusted)));
  },
};
