const encoder = new TextEncoder();
const decoder = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

const SLAB_BYTES = 64 * 1024;
const MAX_SLAB_TEXT = 4096;
let slab = new Uint8Array(0);
let slabUsed = 0;

/**
 * Text as UTF-8. Short texts share a slab, because a buffer of their own costs more than the rest
 * of a small call. A view keeps its whole slab alive, so whoever holds one for long must copy it.
 */
export function encodeText(text: string): Uint8Array {
  if (text.length > MAX_SLAB_TEXT) return encoder.encode(text);
  if (slabUsed + text.length * 3 > slab.length) {
    slab = new Uint8Array(SLAB_BYTES);
    slabUsed = 0;
  }
  const start = slabUsed;
  slabUsed += encoder.encodeInto(text, slab.subarray(start)).written;
  return slab.subarray(start, slabUsed);
}

/** Throws on bytes that are not UTF-8. */
export function decodeText(bytes: Uint8Array): string {
  return decoder.decode(bytes);
}

export function readUint32(bytes: Uint8Array, at: number): number {
  return (
    ((bytes[at]! << 24) | (bytes[at + 1]! << 16) | (bytes[at + 2]! << 8) | bytes[at + 3]!) >>> 0
  );
}

export function writeUint32(bytes: Uint8Array, at: number, value: number): void {
  bytes[at] = value >>> 24;
  bytes[at + 1] = value >>> 16;
  bytes[at + 2] = value >>> 8;
  bytes[at + 3] = value;
}

/** A run of bytes held in pieces, so that nothing is joined before it has to be. */
export type Parts = readonly Uint8Array[];

export function sizeOf(parts: Parts): number {
  let size = 0;
  for (const part of parts) size += part.length;
  return size;
}

/** Copies `length` bytes of `parts`, from `start`, into `target` at `at`. */
export function copyRange(
  parts: Parts,
  start: number,
  length: number,
  target: Uint8Array,
  at: number,
): void {
  for (const part of parts) {
    if (length === 0) return;
    if (start >= part.length) {
      start -= part.length;
      continue;
    }
    const count = Math.min(length, part.length - start);
    target.set(count === part.length ? part : part.subarray(start, start + count), at);
    at += count;
    length -= count;
    start = 0;
  }
}

/** A range of `parts` in a buffer of its own. */
export function copyOf(parts: Parts, start: number, length: number): Uint8Array<ArrayBuffer> {
  const copy = new Uint8Array(length);
  copyRange(parts, start, length, copy, 0);
  return copy;
}

/** A range of `parts` for reading now: a copy only if it is not all in the first piece. */
export function viewOf(parts: Parts, start: number, length: number): Uint8Array {
  const first = parts[0];
  if (!first || start + length > first.length) return copyOf(parts, start, length);
  return length === first.length ? first : first.subarray(start, start + length);
}
