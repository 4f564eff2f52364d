import { copyOf, type Parts, sizeOf } from "../../protocol/bytes.js";
import { nextTurn } from "../next-turn.js";

/** A browser transforms each piece in one go, and a piece may inflate a thousandfold. */
const PIECE_BYTES = 16 * 1024;
const MAX_BUSY_MS = 8;

async function feed(sink: WritableStream<BufferSource>, parts: Parts, at: number): Promise<void> {
  const writer = sink.getWriter();
  const size = sizeOf(parts);
  let turnStart = performance.now();
  for (; at < size; at += PIECE_BYTES) {
    await writer.write(copyOf(parts, at, Math.min(PIECE_BYTES, size - at)));
    if (performance.now() - turnStart < MAX_BUSY_MS) continue;
    await nextTurn();
    turnStart = performance.now();
  }
  await writer.close();
}

/** Runs `parts`, from `start`, through a stream. It stops and gives nothing once the output passes `max`. */
export async function transform(
  stream: CompressionStream | DecompressionStream,
  parts: Parts,
  start: number,
  max: number,
): Promise<Parts | undefined> {
  // The reader hears of any failure too.
  feed(stream.writable, parts, start).catch(() => {});
  const reader = stream.readable.getReader();
  const output: Uint8Array[] = [];
  for (let size = 0; size <= max;) {
    const { done, value } = await reader.read();
    // In one piece, since a reader of attachments would walk the pieces once for each.
    if (done) return [copyOf(output, 0, size)];
    output.push(value);
    size += value.length;
  }
  await reader.cancel();
  return undefined;
}
