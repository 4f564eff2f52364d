import { invalidQuery } from "../errors.js";

/** What tables, views and procedures have in common. */
export interface ObjectMeta {
  name: string;
  description?: string;
  database?: string;
  schema?: string;
}

/** PostgreSQL's limit, the shortest of any dialect. It cuts a longer name without an error. */
const MAX_NAME_BYTES = 63;

const encoder = new TextEncoder();

export function checkedName(kind: string, name: string): string {
  if (typeof name === "string" && name !== "") return name;
  throw invalidQuery(`A ${kind} needs a name.`);
}

/** 32-bit FNV-1a. Databases hold names made with it, so it can never change. */
function hash(text: string): string {
  let value = 0x811c9dc5;
  for (const byte of encoder.encode(text)) value = Math.imul(value ^ byte, 0x01000193);
  return (value >>> 0).toString(16).padStart(8, "0");
}

/** The longest start of `text` that fits, in whole characters. */
function cut(text: string, bytes: number): string {
  return text.slice(0, encoder.encodeInto(text, new Uint8Array(bytes)).read);
}

/**
 * Joins the parts with `_`. A hash of them is added where that is too long, or could have come from
 * other parts. The name depends on nothing else, so a migration can work it out again.
 */
export function constraintName(
  prefix: "FK" | "IDX" | "CK",
  table: string,
  ...rest: string[]
): string {
  const parts = [prefix, table, ...rest];
  const name = parts.join("_");
  if (cut(name, MAX_NAME_BYTES) === name && !parts.some((part) => part.includes("_"))) return name;
  const suffix = `_${hash(parts.join("\0"))}`;
  return cut(name, MAX_NAME_BYTES - suffix.length) + suffix;
}

export function indexName(table: string, index: { name?: string; columns: string[] }): string {
  return index.name ?? constraintName("IDX", table, ...index.columns);
}
