import { copyRange, type Parts, sizeOf } from "../bytes.js";

/** Work that yields wherever the event loop may turn. */
export type Sliced<T = void> = Generator<void, T, void>;

/** Roughly how much JSON one slice reads or writes: a few milliseconds' worth. */
export const SLICE_BYTES = 128 * 1024;

const COPY_BYTES = 1024 * 1024;

/** Joins parts in a buffer that nothing else shares, so it is safe to transfer. */
export function* join(parts: Parts, size = sizeOf(parts)): Sliced<Uint8Array<ArrayBuffer>> {
  const joined = new Uint8Array(size);
  for (let at = 0; at < size; at += COPY_BYTES) {
    copyRange(parts, at, Math.min(COPY_BYTES, size - at), joined, at);
    yield;
  }
  return joined;
}
