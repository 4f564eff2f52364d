import { checkFormat } from "../common/check-format.js";
import { decodeText, encodeText, readUint32, writeUint32 } from "../protocol/bytes.js";

/** What one server tells all, itself included. */
export interface Announcement<THead = unknown> {
  /** Picks the handler. */
  readonly topic: string;
  /** Plain JSON, which every server parses. */
  readonly head?: THead;
  /** Bytes that a server reads only if it needs them, such as a packed value. */
  readonly payload?: Uint8Array;
}

export interface BusMessage<THead = unknown> extends Required<Announcement<THead>> {
  /** Its place in the order that all servers see. */
  readonly position: number;
  /** Whether this server sent it. */
  readonly isOwn: boolean;
}

/** The first byte of a message. Servers of two releases meet during a rolling upgrade. */
const FORMAT = 1;
const ENVELOPE_AT = 5;

type Envelope = [sender: string, serial: number, topic: string, head?: unknown];

/** The format, the envelope's length in 4 bytes, the envelope as JSON, and the payload. */
export function encodeMessage(sender: string, serial: number, message: Announcement): Uint8Array {
  const { topic, head, payload } = message;
  const envelope = encodeText(JSON.stringify([sender, serial, topic, head] satisfies Envelope));
  const payloadAt = ENVELOPE_AT + envelope.length;
  const bytes = new Uint8Array(payloadAt + (payload?.length ?? 0));
  bytes[0] = FORMAT;
  writeUint32(bytes, 1, envelope.length);
  bytes.set(envelope, ENVELOPE_AT);
  if (payload) bytes.set(payload, payloadAt);
  return bytes;
}

export function decodeMessage(
  bytes: Uint8Array,
): Required<Announcement> & { sender: string; serial: number } {
  checkFormat("It", bytes[0], FORMAT);
  const payloadAt = ENVELOPE_AT + readUint32(bytes, 1);
  const text = decodeText(bytes.subarray(ENVELOPE_AT, payloadAt));
  const [sender, serial, topic, head] = JSON.parse(text) as Envelope;
  const { buffer, byteOffset, length } = bytes;
  // Not `subarray`, which gives a Buffer of a Buffer, and those are slower to take views of.
  const payload = new Uint8Array(buffer, byteOffset + payloadAt, length - payloadAt);
  return { sender, serial, topic, head, payload };
}
