import { limitError, ServiceError } from "../common/errors.js";
import { copyOf, copyRange, type Parts } from "./bytes.js";
import type { Message } from "./messages.js";
import { PROTOCOL_CONFIG } from "./protocol-config.js";

const { CHUNK_SIZE, SPLIT_MESSAGE_SIZE } = PROTOCOL_CONFIG;

/** What ties a reply to its request: a UUID in version 2, a number in version 3. */
export type MessageId = string | number;

/** How a body is to be read. Version 2 has one way, and leaves both at 0. */
export interface BodyLayout {
  readonly kind: number;
  readonly flags: number;
}

/** An encoded message. It shares no memory with the value it was made from, and never changes. */
export interface Packet extends BodyLayout {
  readonly parts: Parts;
  readonly size: number;
}

/** A whole message or one chunk of it, as received. */
export interface Frame extends BodyLayout {
  readonly id: MessageId;
  readonly totalSize: number;
  readonly index: number;
  readonly body: Uint8Array;
  /** Where the next frame of the same WebSocket message starts. */
  readonly end: number;
}

/** All that differs between protocol versions. It holds no state. */
export interface WireFormat {
  readonly version: number;
  /** Whether frames may share a WebSocket message. */
  readonly batches: boolean;
  /** Whether the server opens with `hello`. */
  readonly greets: boolean;
  /** Whether it has the messages that open, feed and cancel a call under way. */
  readonly carriesStreams: boolean;
  /** Whether it has the messages for replay, gaps, live state and documents. */
  readonly carriesRealtime: boolean;
  /** The id of the `count`th message that this side starts. */
  createId(count: number): MessageId;
  /** The id that `String(id)` was made from. */
  parseId(text: string): MessageId;
  /** Whether a frame's id can be that of a request, and not one that the server chose. */
  mayAnswer(layout: BodyLayout): boolean;
  /** Throws an `Overrun` on finding that the body is bigger than about `budget` bytes. */
  encode(message: Message, budget?: number): Packet;
  /** Encodes an event's data once, and gives a function that addresses it to some listeners. */
  encodeEvent(data: unknown): (keys: readonly string[]) => Packet;
  headerSize(packet: Packet): number;
  writeHeader(target: Uint8Array, at: number, id: MessageId, packet: Packet, index: number): void;
  /** Throws if the bytes are not a frame, after which the connection cannot go on. */
  readFrame(bytes: Uint8Array, at: number): Frame;
  /** Throws a `ServiceError` if the body is malformed, which fails this message alone. */
  decode(layout: BodyLayout, body: Parts, trusted: boolean): Message;
}

/** A copy for keeping: the parts of a small packet lie in a shared slab, and keep all of it alive. */
export function keepable(packet: Packet): Packet {
  return { ...packet, parts: [copyOf(packet.parts, 0, packet.size)] };
}

export function chunkCount(totalSize: number): number {
  return totalSize > SPLIT_MESSAGE_SIZE ? Math.ceil(totalSize / CHUNK_SIZE) : 1;
}

/** How many bytes of a body its frame number `index` holds. */
export function chunkSize(totalSize: number, index: number): number {
  if (totalSize <= SPLIT_MESSAGE_SIZE) return totalSize;
  return Math.min(CHUNK_SIZE, totalSize - index * CHUNK_SIZE);
}

export function frameSize(format: WireFormat, packet: Packet, index: number): number {
  return format.headerSize(packet) + chunkSize(packet.size, index);
}

/** Writes frame number `index` of a packet, and gives the position after it. */
export function writeFrame(
  format: WireFormat,
  target: Uint8Array,
  at: number,
  id: MessageId,
  packet: Packet,
  index: number,
): number {
  const bodyAt = at + format.headerSize(packet);
  const length = chunkSize(packet.size, index);
  format.writeHeader(target, at, id, packet, index);
  copyRange(packet.parts, index * CHUNK_SIZE, length, target, bodyAt);
  return bodyAt + length;
}

export function checkSize(size: number, max: number): void {
  if (size > max) {
    throw limitError(
      "TOO_LARGE",
      `A message of ${size} bytes is too large`,
      "limits.maxMessageBytes",
      max,
    );
  }
}

/** Reads the `[name]` or `[name, body]` that both versions use. */
export function toMessage(envelope: unknown): Message {
  if (!Array.isArray(envelope) || typeof envelope[0] !== "string") {
    throw new ServiceError("BAD_MESSAGE", "A message must be [name] or [name, body].");
  }
  return { name: envelope[0], body: envelope[1] };
}

/** What to call a message's body in the path of an error. */
export function rootName(message: Message): string {
  if (message.name === "response") return "result";
  if (message.name === "item") return "item";
  return message.name.includes(".") ? "arguments" : "body";
}
