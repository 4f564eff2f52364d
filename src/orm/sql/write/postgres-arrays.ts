import { DateOnly } from "../../../common/date-only.js";
import { DateTime } from "../../../common/date-time.js";
import { toHex } from "../../../common/hex.js";
import { Time } from "../../../common/time.js";
import { Uuid } from "../../../common/uuid.js";
import { dateTimeToText } from "../../result/date-text.js";
import type { Compilation } from "../compilation.js";
import type { Batch, Cell } from "./batches.js";

const NEEDS_ESCAPE = /["\\]/;

/** A value as an element of an array's text form, or nothing for one that is left to the driver. */
function elementOf(cell: Cell, offsetMinutes: number): string | undefined {
  if (typeof cell === "string")
    return `"${NEEDS_ESCAPE.test(cell) ? cell.replace(/["\\]/g, "\\$&") : cell}"`;
  if (typeof cell === "number") return Number.isFinite(cell) ? String(cell) : undefined;
  if (typeof cell === "boolean" || typeof cell === "bigint") return String(cell);
  if (cell === null) return "NULL";
  if (cell instanceof DateTime) return `"${dateTimeToText(cell, offsetMinutes)}"`;
  if (cell instanceof DateOnly || cell instanceof Time || cell instanceof Uuid)
    return cell.toString();
  if (cell instanceof Uint8Array) return `"\\\\x${toHex(cell)}"`;
  return undefined;
}

/**
 * A batch as one array parameter for each column, which spares the server from parsing and planning
 * a parameter for each cell. Gives nothing where the batch needs `VALUES`.
 */
export function renderUnnest(
  c: Compilation,
  batch: Batch,
  arrayTypes: ReadonlyMap<string, string>,
): string | undefined {
  const { records, columns } = batch;
  if (!batch.isUniform || columns.length === 0 || !columns.every((name) => arrayTypes.has(name)))
    return undefined;
  const arrays: string[] = [];
  for (const name of columns) {
    const elements = records.map((record) => elementOf(record[name], c.target.offsetMinutes));
    if (elements.includes(undefined)) return undefined;
    arrays.push(`CAST(${c.bind(`{${elements.join(",")}}`)} AS ${arrayTypes.get(name)!})`);
  }
  return `SELECT * FROM unnest(${arrays.join(", ")})`;
}
