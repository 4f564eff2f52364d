import { asBuffer } from "../../node/as-buffer.js";
import type { DefValue } from "../../orm/defs/column-types.js";
import type { BulkRows } from "../driver.js";
import { textOf } from "../values.js";
import type { PostgresParam } from "./postgres-query.js";

const COPY_CHUNK_LENGTH = 64 * 1024;
const COPY_SPECIALS = /[\\\t\n\r]/;
const COPY_ESCAPES: Record<string, string> = {
  "\\": "\\\\",
  "\t": "\\t",
  "\n": "\\n",
  "\r": "\\r",
};

export function toPostgresParam(value: DefValue, offsetMinutes: number): PostgresParam {
  if (value === undefined || value === null) return null;
  if (typeof value !== "object") return String(value);
  return value instanceof Uint8Array ? asBuffer(value) : textOf(value, offsetMinutes);
}

function toCopyCell(value: DefValue, offsetMinutes: number): string {
  if (typeof value === "string") {
    return COPY_SPECIALS.test(value)
      ? value.replace(/[\\\t\n\r]/g, (special) => COPY_ESCAPES[special]!)
      : value;
  }
  const param = toPostgresParam(value, offsetMinutes);
  if (param === null) return "\\N";
  return typeof param === "string" ? param : `\\\\x${param.toString("hex")}`;
}

/** The records in COPY's text format, a chunk at a time. */
export function* toCopyData(
  { columns, records }: BulkRows,
  offsetMinutes: number,
): Generator<string> {
  const names = columns.map(([name]) => name);
  const last = names.length - 1;
  let chunk = "";
  for (const record of records) {
    for (let index = 0; index <= last; index++) {
      chunk += toCopyCell(record[names[index]!], offsetMinutes) + (index === last ? "\n" : "\t");
    }
    if (chunk.length < COPY_CHUNK_LENGTH) continue;
    yield chunk;
    chunk = "";
  }
  if (chunk) yield chunk;
}
