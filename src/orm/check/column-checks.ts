import { DateOnly } from "../../common/date-only.js";
import { DateTime } from "../../common/date-time.js";
import { Time } from "../../common/time.js";
import { Uuid } from "../../common/uuid.js";
import type {
  ColumnMeta,
  ColumnPrimitiveStr,
  DataType,
  DefValue,
  ResultMeta,
} from "../defs/column-types.js";
import type { ColumnDef } from "../defs/ddl-def.js";
import {
  byName,
  type Check,
  each,
  flag,
  integerFrom,
  list,
  name,
  object,
  oneOf,
  optional,
  plain,
  tagged,
  text,
} from "./shapes.js";
import { LIMITS } from "./walk.js";

type Value = Exclude<DefValue, undefined>;
type ValueRecord = Record<string, DefValue>;

const PRIMITIVES = new Set(["string", "number", "bigint", "boolean"]);
const CLASSES = [DateTime, DateOnly, Time, Uuid, Uint8Array];

export const value: Check<Value> = (given, walk) =>
  given === null || PRIMITIVES.has(typeof given) || CLASSES.some((type) => given instanceof type)
    ? (given as Value)
    : walk.refuse(
        "must be text, a number, a bigint, a boolean, a DateTime, DateOnly, Time or Uuid, bytes or null",
      );

export const columnList = <T>(item: Check<T>, min = 0): Check<T[]> =>
  list(item, { min, max: LIMITS.columns, of: "columns" });

export const names = columnList(name);
export const someNames = columnList(name, 1);

/** Records for one table. With `known`, they can have no other columns. */
export function records(known?: Record<string, unknown>): Check<ValueRecord[]> {
  return (given, walk) => {
    const columns = new Set<string>();
    let counted = 0;
    const row: Check<ValueRecord> = (item) => {
      const fields = plain(item, walk);
      const copy: ValueRecord = {};
      for (const key of Object.keys(fields)) {
        if (!columns.has(key)) {
          walk.into(key, name, key);
          if (columns.add(key).size > LIMITS.columns) walk.exceed(LIMITS.columns, "columns");
        }
        if (fields[key] === undefined) continue;
        if (known && !Object.hasOwn(known, key)) walk.refuse("is not one of columnDefs", key);
        copy[key] = walk.into(key, value, fields[key]);
      }
      walk.countValues(columns.size || 1);
      counted += columns.size || 1;
      return copy;
    };
    const rows = list(row, { max: LIMITS.values, of: "values in a call" })(given, walk);
    // A statement has a cell for every column of every record, however few each record fills.
    walk.countValues(rows.length * (columns.size || 1) - counted);
    return rows;
  };
}

export const record: Check<ValueRecord> = byName<DefValue>((given, walk) => value(given, walk));

export const kind: Check<ColumnPrimitiveStr> = oneOf(
  "string",
  "number",
  "bigint",
  "boolean",
  "DateTime",
  "DateOnly",
  "Time",
  "Uuid",
  "Bytes",
  "Json",
);

export const dataType = tagged<DataType>("a data type", {
  ...each(["int", "bigint", "float", "double", "text", "binary", "boolean"], {}),
  ...each(["datetime", "date", "time", "uuid", "json"], {}),
  ...each(["varchar", "char"], { length: integerFrom(1) }),
  decimal: { precision: integerFrom(1), scale: optional(integerFrom(0)) },
});

const column = {
  dataType,
  autoIncrement: optional(flag),
  nullable: optional(flag),
  description: optional(text),
};

export const columnDef = object<ColumnDef>({ name, ...column, default: optional(value) });

export const columnMeta = object<ColumnMeta>({
  type: kind,
  ...column,
  default: optional<NonNullable<Value>>(
    (given, walk) => value(given, walk) ?? walk.refuse("cannot be null"),
  ),
});

export const resultMeta = object<ResultMeta>({
  columns: byName(kind),
  joins: byName(object({ isSingle: flag })),
  keys: optional(byName(names, (key, walk) => (key === "" ? key : name(key, walk)))),
  hidden: optional(names),
});
