import { isPlainObject } from "../common/shapes.js";
import { expectArray, expectText } from "./value-reader.js";

/**
 * Rows of one shape, by column. Each key is then written and parsed once instead of once for each
 * row, which nearly halves the cost of a typical query result.
 */
export interface Table {
  readonly keys: string[];
  readonly columns: unknown[][];
}

/** Below this, turning rows into columns costs more than it saves. */
export const MIN_ROWS = 8;

/**
 * A table's keys, and each table round it, are paid for once and repeated in every row. Without
 * these two bounds, a small message could stand for a value of any size.
 */
export const MAX_TABLE_NESTING = 3;
const MAX_KEY_LENGTH = 128;

const isBarredKey = (key: string): boolean => key === "__proto__" || key.length > MAX_KEY_LENGTH;

/** The table of `rows`, if all are plain objects with the same keys in the same order. */
export function toTable(rows: unknown[], maxCells = Infinity): Table | undefined {
  const first = rows[0];
  if (rows.length < MIN_ROWS || !isPlainObject(first)) return undefined;
  const keys = Object.keys(first);
  if (keys.length === 0 || keys.length * rows.length > maxCells || keys.some(isBarredKey))
    return undefined;

  const columns = keys.map((): unknown[] => []);
  for (const row of rows) {
    if (!isPlainObject(row)) return undefined;
    let index = 0;
    for (const key in row) {
      if (key !== keys[index]) return undefined;
      columns[index++]!.push(row[key]);
    }
    if (index !== keys.length) return undefined;
  }
  return { keys, columns };
}

/** The rows of a table from a peer. */
export function toRows(keyList: unknown, columnList: unknown[]): Record<string, unknown>[] {
  const keys = expectArray(keyList).map(expectText);
  const columns = columnList.map(expectArray);
  const count = columns[0]?.length ?? 0;
  if (keys.length !== columns.length || columns.some((column) => column.length !== count)) {
    throw new TypeError("Expected one column for each key, all of one length.");
  }
  if (keys.some(isBarredKey)) {
    throw new TypeError(`A key cannot be "__proto__" or pass ${MAX_KEY_LENGTH} characters.`);
  }

  const rows: Record<string, unknown>[] = [];
  for (let at = 0; at < count; at++) {
    const row: Record<string, unknown> = {};
    for (let index = 0; index < keys.length; index++) row[keys[index]!] = columns[index]![at];
    rows.push(row);
  }
  return rows;
}
