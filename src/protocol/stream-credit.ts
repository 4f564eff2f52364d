/** How far a stream may run ahead of its reader, in the units of `costOf`. */
export const STREAM_WINDOW = 256 * 1024;

/** The fixed part bounds the number of small items, and the size that of big ones. */
export function costOf(bodySize: number): number {
  return bodySize + 1024;
}
