import type * as Tedious from "tedious";
import { MINUTE } from "../../common/calendar.js";
import { DateOnly } from "../../common/date-only.js";
import { DateTime } from "../../common/date-time.js";
import { Time } from "../../common/time.js";
import { Uuid } from "../../common/uuid.js";
import { asBuffer } from "../../node/as-buffer.js";
import type { DataType, DefValue } from "../../orm/defs/column-types.js";
import { shortestFloat } from "./shortest-float.js";

type Types = typeof Tedious.TYPES;

/** One of tedious's types, and the options that complete it. */
export interface SqlType {
  readonly type: Types[keyof Types];
  readonly length?: number;
  readonly scale?: number;
}

/** What tedious says of a result's column. */
export interface ColumnInfo {
  readonly colName: string;
  readonly type: { readonly name: string };
  readonly dataLength?: number;
}

const MAX_NVARCHAR = 4000;

/** Connections have `useUTC` on, so a `Date` here is a wall clock written in UTC fields. */
export function toParameter(value: DefValue, offsetMinutes: number): unknown {
  if (value instanceof DateTime) return new Date(value.tick + offsetMinutes * MINUTE);
  if (value instanceof DateOnly) return new Date(`${value.toString()}T00:00:00Z`);
  if (value instanceof Time) return new Date(value.tick);
  if (value instanceof Uuid) return value.toString();
  if (value instanceof Uint8Array) return asBuffer(value);
  return value ?? null;
}

export function typeOfValue(types: Types, value: DefValue): SqlType {
  if (typeof value === "boolean") return { type: types.Bit };
  if (typeof value === "bigint") return { type: types.BigInt };
  if (typeof value === "number") {
    return {
      type:
        (value | 0) === value
          ? types.Int
          : Number.isSafeInteger(value)
            ? types.BigInt
            : types.Float,
    };
  }
  if (value instanceof DateTime) return { type: types.DateTime2, scale: 3 };
  if (value instanceof DateOnly) return { type: types.Date };
  if (value instanceof Time) return { type: types.Time, scale: 3 };
  if (value instanceof Uuid) return { type: types.UniqueIdentifier };
  if (value instanceof Uint8Array) return { type: types.VarBinary, length: Infinity };
  // Two lengths only, since the server keeps a plan for each way that parameters are declared.
  return {
    type: types.NVarChar,
    length: (value?.length ?? 0) <= MAX_NVARCHAR ? MAX_NVARCHAR : Infinity,
  };
}

/** How a column's values are sent in a bulk load. */
export function typeOfColumn(types: Types, dataType: DataType): SqlType {
  switch (dataType.type) {
    case "int":
      return { type: types.Int };
    case "bigint":
      return { type: types.BigInt };
    case "float":
      return { type: types.Real };
    case "double":
      return { type: types.Float };
    case "boolean":
      return { type: types.Bit };
    case "datetime":
      return { type: types.DateTime2, scale: 3 };
    case "date":
      return { type: types.Date };
    case "time":
      return { type: types.Time, scale: 3 };
    case "uuid":
      return { type: types.UniqueIdentifier };
    case "binary":
      return { type: types.VarBinary, length: Infinity };
    case "decimal":
      // As text, which the server converts: tedious would put a decimal through a double.
      return { type: types.NVarChar, length: 64 };
    case "char":
    case "varchar":
      return {
        type: types.NVarChar,
        length: dataType.length <= MAX_NVARCHAR ? dataType.length : Infinity,
      };
    case "text":
    case "json":
      return { type: types.NVarChar, length: Infinity };
  }
}

/** Text with no exponent, which SQL Server does not read as a decimal. */
export function decimalText(value: DefValue): string | null {
  if (typeof value !== "number") return value?.toString() ?? null;
  return value.toLocaleString("en-US", { useGrouping: false, maximumSignificantDigits: 17 });
}

/** A cell in the form that every driver gives. */
export function toCell(value: unknown, { type, dataLength }: ColumnInfo): unknown {
  if (value instanceof Date) {
    const text = value.toISOString();
    if (type.name === "Date") return text.slice(0, 10);
    if (type.name === "Time") return text.slice(11, 23);
    return type.name === "DateTimeOffset" ? text : `${text.slice(0, 10)} ${text.slice(11, 23)}`;
  }
  if (typeof value !== "number") return value;
  if (type.name === "Real" || (type.name === "FloatN" && dataLength === 4))
    return shortestFloat(value);
  // tedious has read a decimal as a double already. One that needs more than 15 digits may have
  // lost some, so it is given as text too long to pass for exact.
  const mayBeCut = /^(Decimal|Numeric)/.test(type.name) && Number(value.toPrecision(15)) !== value;
  return mayBeCut ? value.toPrecision(21) : value;
}

/**
 * Writes NULL in place of each parameter that is. A parameter has a type even then, and there is
 * none that converts to all others: text does not to `varbinary`, nor bytes to `date`.
 */
export function inlineNulls(sql: string, params: readonly DefValue[]): string {
  const isNull = (value: DefValue): boolean => value === null || value === undefined;
  if (!params.some(isNull)) return sql;
  return sql.replace(/'[^']*'|\[(?:[^\]]|]])*]|@p(\d+)\b/g, (token, number?: string) =>
    number !== undefined && Number(number) <= params.length && isNull(params[Number(number) - 1])
      ? "NULL"
      : token,
  );
}
