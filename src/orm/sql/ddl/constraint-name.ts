/** PostgreSQL's limit, the shortest of any dialect. */
const MAX_BYTES = 63;

const encode = (text: string): Uint8Array => new TextEncoder().encode(text);

/**
 * The stored name of an index, foreign key or check. One that is too long is cut and ends in its
 * FNV-1a hash, so that two stay apart. Databases hold these names: the rule can never change.
 */
export function constraintName(name: string): string {
  if (typeof name !== "string" || encode(name).length <= MAX_BYTES) return name;
  let hash = 0x811c9dc5;
  for (const byte of encode(name)) hash = Math.imul(hash ^ byte, 0x01000193) >>> 0;
  const suffix = `_${hash.toString(16).padStart(8, "0")}`;
  const { read } = new TextEncoder().encodeInto(name, new Uint8Array(MAX_BYTES - suffix.length));
  return name.slice(0, read) + suffix;
}
