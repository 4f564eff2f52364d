import { PROTOCOL_LIMITS } from "../../src/protocol/chunk-assembler.js";
import { FrameReader } from "../../src/protocol/frame-reader.js";
import { v2Format } from "../../src/protocol/v2-format.js";
import { v3Format } from "../../src/protocol/v3-format.js";
import { chunkCount, frameSize, writeFrame } from "../../src/protocol/wire-format.js";

export { v2Format, v3Format };
export const FORMATS = [v2Format, v3Format];

export function framesOf(format, message, id = format.createId(1)) {
  const packet = format.encode(message);
  return Array.from({ length: chunkCount(packet.size) }, (_, index) => {
    const frame = new Uint8Array(frameSize(format, packet, index));
    writeFrame(format, frame, 0, id, packet, index);
    return frame;
  });
}

/** A server's reader, with all that it has reported. */
export function makeReader(format, limits = {}) {
  const messages: any[] = [];
  const errors: any[] = [];
  const progress: number[] = [];
  const reader = new FrameReader(
    format,
    "server",
    { ...PROTOCOL_LIMITS, ...limits },
    {
      onMessage: ({ id }, message) => void messages.push({ id, ...message }),
      onProgress: (_frame, size) => void progress.push(size),
      onBadMessage: (_frame, error) => void errors.push(error),
    },
  );
  return { reader, messages, errors, progress };
}

/** The message that a server reads from these frames. It throws what the server would report. */
export function receive(format, frames: Uint8Array[]) {
  const { reader, messages, errors } = makeReader(format);
  for (const frame of frames) reader.read(frame);
  reader.dispose();
  if (errors.length > 0) throw errors[0];
  return messages[0];
}

export function roundTrip(format, value: unknown) {
  return receive(format, framesOf(format, { name: "S.m", body: [value] })).body[0];
}

/** A version 3 frame with any body. */
export function rawFrame(kind: number, flags: number, ...parts: (string | Uint8Array)[]) {
  const body = Buffer.concat(parts.map((part) => Buffer.from(part)));
  return Buffer.concat([Uint8Array.of(kind, flags), uint32(1), uint32(body.length), body]);
}

export function uint32(value: number) {
  const bytes = Buffer.alloc(4);
  bytes.writeUint32BE(value);
  return bytes;
}

export function thrownBy(action: () => unknown): any {
  try {
    action();
  } catch (error) {
    return error;
  }
  throw new Error("Expected an error.");
}
