import { quote } from "../../../common/errors.js";
import type { DataType, Dialect } from "../../defs/column-types.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";

const POSITIONS = { postgresql: 0, mysql: 1, mssql: 2, sqlite: 3 } satisfies Record<
  Dialect,
  number
>;

const TYPES: Record<DataType["type"], readonly [string, string, string, string]> = {
  // On SQLite, a key spelled INTEGER would make up a value for a row that lacks one.
  int: ["integer", "INT", "INT", "INT"],
  bigint: ["bigint", "BIGINT", "BIGINT", "BIGINT"],
  float: ["real", "FLOAT", "REAL", "REAL"],
  double: ["double precision", "DOUBLE", "FLOAT", "REAL"],
  decimal: ["numeric", "DECIMAL", "DECIMAL", "DECIMAL"],
  varchar: ["varchar", "VARCHAR", "NVARCHAR", "VARCHAR"],
  char: ["char", "CHAR", "NCHAR", "CHAR"],
  text: ["text", "LONGTEXT", "NVARCHAR(MAX)", "TEXT"],
  binary: ["bytea", "LONGBLOB", "VARBINARY(MAX)", "BLOB"],
  boolean: ["boolean", "BOOLEAN", "BIT", "BOOLEAN"],
  datetime: ["timestamp(3)", "DATETIME(3)", "DATETIME2(3)", "TEXT"],
  date: ["date", "DATE", "DATE", "TEXT"],
  time: ["time(3)", "TIME(3)", "TIME(3)", "TEXT"],
  uuid: ["uuid", "BINARY(16)", "UNIQUEIDENTIFIER", "TEXT"],
  json: ["jsonb", "JSON", "NVARCHAR(MAX)", "TEXT"],
};

const MAX_NVARCHAR_LENGTH = 4000;

function size(value: number, what: string): number {
  if (Number.isSafeInteger(value) && value > 0) return value;
  throw invalidQuery(`${what} must be a whole number from 1 up, not ${quote(String(value))}.`);
}

/** The type of a column, as it is declared. */
export function renderDataType(c: Compilation, dataType: DataType): string {
  const type = dataType?.type;
  if (typeof type !== "string" || !Object.hasOwn(TYPES, type)) {
    throw invalidQuery(`${quote(String(type))} is not a data type.`);
  }
  const name = TYPES[type][POSITIONS[c.dialect]]!;
  if (dataType.type === "decimal") {
    const precision = size(dataType.precision, "A decimal's precision");
    const scale = c.integer(dataType.scale ?? 0, "A decimal's scale");
    if (Number(scale) > precision) {
      throw invalidQuery(`A decimal's scale, ${scale}, cannot pass its precision, ${precision}.`);
    }
    return `${name}(${precision},${scale})`;
  }
  if (dataType.type === "varchar" || dataType.type === "char") {
    const length = size(dataType.length, `A ${type}'s length`);
    if (c.dialect === "mssql" && length > MAX_NVARCHAR_LENGTH) return "NVARCHAR(MAX)";
    return `${name}(${length})`;
  }
  return name;
}
