/** PostgreSQL's limit, the shortest of any dialect. It cuts a longer name without an error. */
const MAX_NAME_BYTES = 63;

const encoder = new TextEncoder();

/** The longest start of `text` that fits, in whole characters. */
function cut(text: string, bytes: number): string {
  return text.slice(0, encoder.encodeInto(text, new Uint8Array(bytes)).read);
}

export function fitsAsName(name: string): boolean {
  return cut(name, MAX_NAME_BYTES) === name;
}

/**
 * As much of `name` as fits before the 32-bit FNV-1a hash of `source`. Databases hold names made
 * by this rule, so it can never change.
 */
export function hashedName(name: string, source: string): string {
  let hash = 0x811c9dc5;
  for (const byte of encoder.encode(source)) hash = Math.imul(hash ^ byte, 0x01000193);
  const suffix = `_${(hash >>> 0).toString(16).padStart(8, "0")}`;
  return cut(name, MAX_NAME_BYTES - suffix.length) + suffix;
}
