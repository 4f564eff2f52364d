import type { DateOnly } from "../../common/date-only.js";
import type { DateTime } from "../../common/date-time.js";
import type { Time } from "../../common/time.js";
import type { Uuid } from "../../common/uuid.js";

export type Dialect = "mysql" | "mssql" | "postgresql" | "sqlite";

/** Every dialect. */
export const dialects: readonly Dialect[] = ["mysql", "mssql", "postgresql", "sqlite"];

export type Bytes = Uint8Array;

/** A column's type in the database. */
export type DataType =
  | { type: "int" | "bigint" | "float" | "double" | "text" | "binary" | "boolean" }
  | { type: "datetime" | "date" | "time" | "uuid" | "json" }
  | { type: "decimal"; precision: number; scale?: number }
  | { type: "varchar" | "char"; length: number };

/** What a column holds. `undefined` is NULL. */
export type ColumnPrimitive =
  string | number | bigint | boolean | DateTime | DateOnly | Time | Uuid | Bytes | undefined;

/** A value in a definition. JSON is there as its text, and `null` is NULL too. */
export type DefValue = ColumnPrimitive | null;

/** The kind of value that a column or expression is read as. */
export type ColumnPrimitiveStr =
  | "string"
  | "number"
  | "bigint"
  | "boolean"
  | "DateTime"
  | "DateOnly"
  | "Time"
  | "Uuid"
  | "Bytes"
  | "Json";

export type JsonValue =
  string | number | boolean | null | JsonValue[] | { [key: string]: JsonValue };

declare const IS_JSON: unique symbol;

/**
 * The type of a JSON column inside a query, where an object would be taken for a relation. It has
 * no values: results and writes have the plain `T`.
 */
export interface Json<T = JsonValue> {
  readonly [IS_JSON]: T;
}

/** The type that each kind is read as. */
export interface ValueOfKind {
  string: string;
  number: number;
  bigint: bigint;
  boolean: boolean;
  DateTime: DateTime;
  DateOnly: DateOnly;
  Time: Time;
  Uuid: Uuid;
  Bytes: Bytes;
  Json: Json;
}

/** All that is known of a column. */
export interface ColumnMeta {
  type: ColumnPrimitiveStr;
  dataType: DataType;
  autoIncrement?: boolean;
  nullable?: boolean;
  default?: ColumnPrimitive;
  description?: string;
}

/** How flat rows with dotted aliases become typed, nested records. */
export interface ResultMeta {
  columns: Record<string, ColumnPrimitiveStr>;
  joins: Record<string, { isSingle: boolean }>;
  /** For the root (`""`) or a join, the aliases that tell its rows apart. By default, all of its own. */
  keys?: Record<string, string[]>;
  /** Aliases that were selected only as keys, and are left out of the records. */
  hidden?: string[];
}

/** The kind that each type of column is read as by default. */
export const dataTypeStrToColumnPrimitiveStr = {
  int: "number",
  bigint: "number",
  float: "number",
  double: "number",
  decimal: "number",
  varchar: "string",
  char: "string",
  text: "string",
  binary: "Bytes",
  boolean: "boolean",
  datetime: "DateTime",
  date: "DateOnly",
  time: "Time",
  uuid: "Uuid",
  json: "Json",
} as const satisfies Record<DataType["type"], ColumnPrimitiveStr>;
