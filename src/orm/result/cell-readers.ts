import { DateOnly } from "../../common/date-only.js";
import { DateTime } from "../../common/date-time.js";
import { quote } from "../../common/errors.js";
import { Time } from "../../common/time.js";
import { Uuid } from "../../common/uuid.js";
import type { ColumnPrimitiveStr } from "../defs/column-types.js";
import { DbError, DbErrorCode, invalidQuery } from "../errors.js";
import { dateTimeFromText } from "./date-text.js";

/** Turns a cell that is not NULL into its value. */
export type CellReader = (cell: unknown) => unknown;

export interface CellSource {
  readonly alias: string;
  readonly offsetMinutes: number;
  /** Whether the column is read straight from a table. Only a computed value may be rounded. */
  isStored(): boolean;
}

const utf8 = new TextDecoder();

/** MySQL gives some text, such as that of JSON functions, as bytes. */
const textOf = (cell: unknown): string =>
  typeof cell === "string" ? cell : cell instanceof Uint8Array ? utf8.decode(cell) : String(cell);

const significantDigits = (text: string): string =>
  text.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");

function readNumber(cell: unknown, source: CellSource): number {
  if (typeof cell === "number") return cell;
  if (typeof cell === "boolean") return Number(cell);
  const text = textOf(cell);
  const value = Number(text);
  if (text === "" || (Number.isNaN(value) && text !== "NaN")) throw new TypeError();
  // A double keeps any 15 digits.
  if (text.length <= 15) return value;
  const isSmall = Math.abs(value) <= Number.MAX_SAFE_INTEGER;
  // Past the safe integers, neighbours share a double. Only text that was a double itself is exact.
  const isExact =
    (isSmall || /e/i.test(text)) && significantDigits(text) === significantDigits(String(value));
  if (isExact || (!source.isStored() && (isSmall || /\.\d*[1-9]/.test(text)))) return value;
  throw new DbError(
    DbErrorCode.INVALID_VALUE,
    `A value of the column ${quote(source.alias)} would lose digits as a number. Declare the column with { as: "bigint" } or { as: "string" }.`,
  );
}

const BOOLEANS = new Map([
  ["t", true],
  ["true", true],
  ["1", true],
  ["f", false],
  ["false", false],
  ["0", false],
]);

function readBoolean(cell: unknown): boolean {
  if (typeof cell === "boolean") return cell;
  if (typeof cell === "number" || typeof cell === "bigint") return Number(cell) !== 0;
  const value = BOOLEANS.get(textOf(cell).toLowerCase());
  if (value === undefined) throw new TypeError();
  return value;
}

function readBytes(cell: unknown): Uint8Array {
  if (!(cell instanceof Uint8Array)) throw new TypeError();
  // A copy: a driver's Buffer may be a view of all that its socket has read.
  return new Uint8Array(cell);
}

const READERS: Record<ColumnPrimitiveStr, (source: CellSource) => CellReader> = {
  string: () => textOf,
  number: (source) => (cell) => readNumber(cell, source),
  bigint: () => (cell) =>
    BigInt(typeof cell === "number" ? cell : textOf(cell).replace(/\.0*$/, "")),
  boolean: () => readBoolean,
  Bytes: () => readBytes,
  Json:
    () =>
    (cell): unknown =>
      typeof cell === "string" || cell instanceof Uint8Array
        ? JSON.parse(textOf(cell))
        : typeof cell === "bigint"
          ? Number(cell)
          : cell,
  Uuid: () => (cell) =>
    cell instanceof Uint8Array && cell.length === 16
      ? Uuid.fromBytes(cell)
      : new Uuid(textOf(cell)),
  DateTime:
    ({ offsetMinutes }) =>
    (cell) =>
      cell instanceof Date ? new DateTime(cell) : dateTimeFromText(textOf(cell), offsetMinutes),
  // Date arithmetic gives a datetime on some dialects, whose other half is dropped.
  DateOnly: () => (cell) =>
    cell instanceof Date ? new DateOnly(cell) : DateOnly.parse(textOf(cell).slice(0, 10)),
  Time: () => (cell) =>
    cell instanceof Date ? new Time(cell) : Time.parse(textOf(cell).replace(/^[\d-]{10}[ T]/, "")),
};

export function createCellReader(kind: ColumnPrimitiveStr, source: CellSource): CellReader {
  if (!Object.hasOwn(READERS, kind)) {
    throw invalidQuery(
      `The column ${quote(source.alias)} has the unknown kind ${quote(String(kind))}.`,
    );
  }
  return READERS[kind](source);
}
