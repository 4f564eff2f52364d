import { ServiceError } from "../common/errors.js";
import {
  copyOf,
  decodeText,
  encodeText,
  type Parts,
  readUint32,
  sizeOf,
  viewOf,
  writeUint32,
} from "./bytes.js";
import { parseJson } from "./json-text.js";
import type { Message, ServiceEventMessage } from "./messages.js";
import { V3Reader } from "./v3-reader.js";
import { V3Writer } from "./v3-writer.js";
import {
  chunkCount,
  chunkSize,
  type Packet,
  rootName,
  toMessage,
  type WireFormat,
} from "./wire-format.js";

const HEADER_BYTES = 10;
const CHUNK_HEADER_BYTES = 18;
export const MAX_ID = 2 ** 32 - 1;

export const KIND = { NAMED: 1, RESPONSE: 2, EVENT: 3 } as const;
export const FLAG = { TAGS: 1, ATTACHMENTS: 2, CHUNK: 4, COMPRESSED: 8 } as const;
/** A body is inflated before it is decoded, and then no longer has that flag. */
const KNOWN_FLAGS = FLAG.TAGS | FLAG.ATTACHMENTS | FLAG.CHUNK;

const ENDLESS_KEYS = "The keys of an event have no end.";

function malformed(problem: string): ServiceError {
  return new ServiceError("BAD_MESSAGE", problem);
}

/** Some bytes, after their length. */
function sized(bytes: Uint8Array): Uint8Array[] {
  const length = new Uint8Array(4);
  writeUint32(length, 0, bytes.length);
  return [length, bytes];
}

function readSized(body: Parts, at: number, size: number): Uint8Array {
  const length = at + 4 > size ? Infinity : readUint32(viewOf(body, at, 4), 0);
  if (at + 4 + length > size) throw malformed("A length inside the body runs past its end.");
  return viewOf(body, at + 4, length);
}

/** With a `name`, the value goes into an envelope. */
export function encodeValue(
  kind: number,
  value: unknown,
  root: string,
  budget?: number,
  name?: string,
): Packet {
  if (value === undefined && name === undefined) return { kind, flags: 0, parts: [], size: 0 };
  const writer = new V3Writer(budget);
  const written = value === undefined ? undefined : writer.write(value, root);
  const envelope = name === undefined ? written : written === undefined ? [name] : [name, written];
  const json = encodeText(JSON.stringify(envelope));
  if (!writer.attachments) {
    return { kind, flags: writer.hasTags ? FLAG.TAGS : 0, parts: [json], size: json.length };
  }
  // Copied now, because the user may change the bytes before their last chunk has left.
  const parts = [...sized(json), copyOf(writer.attachments, 0, writer.attachedBytes)];
  return { kind, flags: FLAG.TAGS | FLAG.ATTACHMENTS, parts, size: sizeOf(parts) };
}

export function decodeValue(flags: number, body: Parts, at: number, trusted: boolean): unknown {
  const size = sizeOf(body);
  if (at === size) return undefined;
  const hasAttachments = (flags & FLAG.ATTACHMENTS) !== 0;
  const json = hasAttachments ? readSized(body, at, size) : viewOf(body, at, size - at);
  const value = parseJson(json, trusted);
  if ((flags & FLAG.TAGS) === 0) return value;
  return new V3Reader(body, hasAttachments ? at + 4 + json.length : size, size).read(value);
}

function encodeEvent(data: unknown): (keys: readonly string[]) => Packet {
  const payload = encodeValue(KIND.EVENT, data, "data");
  return (keys) => withAddress(addressOf(keys), payload);
}

/** The listeners' keys, as they stand before an event's payload. */
export function addressOf(keys: readonly string[]): Uint8Array {
  return encodeText(`${keys.join("\n")}\0`);
}

export function withAddress(address: Uint8Array, { kind, flags, parts, size }: Packet): Packet {
  return { kind, flags, parts: [address, ...parts], size: address.length + size };
}

/** With no tags to read or depth to check, it is one text: a client takes 5 to 7% more events so. */
function decodePlainEvent(body: Uint8Array): Message {
  const text = decodeText(body);
  const end = text.indexOf("\0");
  if (end < 0) throw malformed(ENDLESS_KEYS);
  const data: unknown = end + 1 === text.length ? undefined : JSON.parse(text.slice(end + 1));
  return { name: "evt:on", body: { keys: text.slice(0, end).split("\n"), data } };
}

function decodeEvent(flags: number, body: Parts, trusted: boolean): Message {
  if (trusted && flags === 0 && body.length === 1) return decodePlainEvent(body[0]!);
  let length = 0;
  for (const part of body) {
    const end = part.indexOf(0);
    length += end < 0 ? part.length : end;
    if (end < 0) continue;
    const keys = decodeText(viewOf(body, 0, length)).split("\n");
    return { name: "evt:on", body: { keys, data: decodeValue(flags, body, length + 1, trusted) } };
  }
  throw malformed(ENDLESS_KEYS);
}

/** Version 3: docs/protocol.md has the layout. */
export const v3Format: WireFormat = {
  version: 3,
  batches: true,
  greets: true,
  carriesStreams: true,
  carriesRealtime: true,

  createId: (count) => ((count - 1) % MAX_ID) + 1,
  parseId: (text) => Number(text) >>> 0,
  mayAnswer: ({ kind }) => kind === KIND.RESPONSE || kind === KIND.NAMED,

  encode(message, budget) {
    const { name, body } = message;
    if (name === "response") return encodeValue(KIND.RESPONSE, body, "result", budget);
    if (name !== "evt:on") return encodeValue(KIND.NAMED, body, rootName(message), budget, name);
    const { keys, data } = body as ServiceEventMessage["body"];
    return encodeEvent(data)(keys);
  },

  encodeEvent,

  headerSize: (packet) => (chunkCount(packet.size) > 1 ? CHUNK_HEADER_BYTES : HEADER_BYTES),

  writeHeader(target, at, id, packet, index) {
    const isChunk = chunkCount(packet.size) > 1;
    target[at] = packet.kind;
    target[at + 1] = isChunk ? packet.flags | FLAG.CHUNK : packet.flags;
    writeUint32(target, at + 2, id as number);
    writeUint32(target, at + 6, chunkSize(packet.size, index));
    if (!isChunk) return;
    writeUint32(target, at + 10, packet.size);
    writeUint32(target, at + 14, index);
  },

  readFrame(bytes, at) {
    const flags = bytes[at + 1] ?? 0;
    const isChunk = (flags & FLAG.CHUNK) !== 0;
    const start = at + (isChunk ? CHUNK_HEADER_BYTES : HEADER_BYTES);
    const length = readUint32(bytes, at + 6);
    const end = start + length;
    if (end > bytes.length) throw malformed("A frame runs past the end of its WebSocket message.");
    // A waiting chunk keeps its whole WebSocket message in memory.
    if (isChunk && (at > 0 || end < bytes.length)) throw malformed("A chunk must travel alone.");
    return {
      id: readUint32(bytes, at + 2),
      kind: bytes[at]!,
      flags,
      totalSize: isChunk ? readUint32(bytes, at + 10) : length,
      index: isChunk ? readUint32(bytes, at + 14) : 0,
      body: bytes.subarray(start, end),
      end,
    };
  },

  decode({ kind, flags }, body, trusted) {
    // No one handles this name, so an unknown kind is treated as any unknown message is.
    if (kind < KIND.NAMED || kind > KIND.EVENT) return { name: `kind ${kind}` };
    if ((flags & ~KNOWN_FLAGS) !== 0) throw malformed(`The flags ${flags} are unknown.`);
    if (kind === KIND.EVENT) return decodeEvent(flags, body, trusted);
    const value = decodeValue(flags, body, 0, trusted);
    return kind === KIND.RESPONSE ? { name: "response", body: value } : toMessage(value);
  },
};
