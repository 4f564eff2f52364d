import type { ColumnPrimitiveStr, DataType, Dialect } from "../../defs/column-types.js";
import type { CastExpr } from "../../expr/values.js";
import type { Compilation } from "../compilation.js";
import { predicateAsValue } from "./conditions.js";
import { formatted, SQLITE_DATETIME } from "./dates.js";
import { renderRound } from "./numbers.js";
import { asText, kindOf, toDouble, toInteger } from "./operands.js";
import { lookUp } from "./renderer.js";

/** `from` is the kind of `sql`, if that is known. */
type Cast<T = DataType> = (
  c: Compilation,
  sql: string,
  from: ColumnPrimitiveStr | undefined,
  to: T,
) => string;

const TEXT_TYPES = { postgresql: "text", mysql: "CHAR", mssql: "NVARCHAR(MAX)", sqlite: "TEXT" };

/** PostgreSQL casts a boolean to no number but `integer`, and its text is a word. */
function numeric(c: Compilation, sql: string, from: ColumnPrimitiveStr | undefined): string {
  if (from === "number" || from === "bigint") return sql;
  if (c.dialect === "mysql" && from === "string") return `CAST(${sql} AS DECIMAL(65, 30))`;
  if (c.dialect === "sqlite") return `CAST(${sql} AS NUMERIC)`;
  if (c.dialect !== "postgresql") return sql;
  return `CAST(CASE CAST(${sql} AS text) WHEN 'true' THEN '1' WHEN 'false' THEN '0' ELSE CAST(${sql} AS text) END AS numeric)`;
}

function text(c: Compilation, sql: string, from: ColumnPrimitiveStr | undefined): string {
  if (from === "boolean") {
    const [yes, no] = c.dialect === "postgresql" ? ["TRUE", "FALSE"] : ["1", "0"];
    return `CASE ${sql} WHEN ${yes} THEN 'true' WHEN ${no} THEN 'false' END`;
  }
  if (c.dialect === "postgresql") {
    if (from === "DateTime") return formatted(c, sql, "'YYYY-MM-DD HH24:MI:SS.MS'");
    if (from === "Time") return formatted(c, sql, "'HH24:MI:SS.MS'");
    if (from === "Bytes") return `CONVERT_FROM(${sql}, 'UTF8')`;
  }
  if (from === "Uuid" && c.dialect === "mysql") {
    return `LOWER(${[21, 17, 13, 9].reduce((hex, at) => `INSERT(${hex}, ${at}, 0, '-')`, `HEX(${sql})`)})`;
  }
  if (from === "Uuid" && c.dialect === "mssql") return `LOWER(CAST(${sql} AS NVARCHAR(36)))`;
  if (from === "Bytes" && c.dialect === "mssql") return c.refuse("a cast from bytes to text");
  return `CAST(${sql} AS ${TEXT_TYPES[c.dialect]})`;
}

const shortText: Cast<{ length: number }> = (c, sql, from, { length }) =>
  `SUBSTRING(${text(c, sql, from)}, 1, ${c.integer(length, "A text's length")})`;

const double: Cast = (c, sql, from) =>
  toDouble(c, c.dialect === "postgresql" ? numeric(c, sql, from) : sql);

const temporal =
  (types: Record<Exclude<Dialect, "sqlite">, string>, sqliteFormat: string): Cast =>
  (c, sql) =>
    c.dialect === "sqlite"
      ? `strftime(${sqliteFormat}, ${sql})`
      : `CAST(${sql} AS ${types[c.dialect]})`;

const CASTS: { [Type in DataType["type"]]: Cast<DataType & { type: Type }> } = {
  int: (c, sql, from) => toInteger(c, numeric(c, sql, from), "INTEGER"),
  bigint: (c, sql, from) => toInteger(c, numeric(c, sql, from), "BIGINT"),
  float: double,
  double,
  decimal(c, sql, from, { precision, scale = 0 }) {
    const size = `${c.integer(precision, "A decimal's precision")}, ${c.integer(scale, "A decimal's scale")}`;
    const number = numeric(c, sql, from);
    return c.dialect === "sqlite"
      ? renderRound(c, number, scale)
      : `CAST(${number} AS DECIMAL(${size}))`;
  },
  boolean: (c, sql, from) =>
    from === "boolean" ? sql : predicateAsValue(c, `${numeric(c, sql, from)} <> 0`),
  text,
  varchar: shortText,
  char: shortText,
  datetime: temporal(
    { postgresql: "timestamp(3)", mysql: "DATETIME(3)", mssql: "DATETIME2(3)" },
    SQLITE_DATETIME,
  ),
  date: temporal({ postgresql: "date", mysql: "DATE", mssql: "DATE" }, "'%Y-%m-%d'"),
  time: temporal({ postgresql: "time(3)", mysql: "TIME(3)", mssql: "TIME(3)" }, "'%H:%M:%f'"),
  binary(c, sql, from) {
    if (from === "string" && c.dialect === "postgresql") return `CONVERT_TO(${sql}, 'UTF8')`;
    if (from === "string" && c.dialect === "mssql") return c.refuse("a cast from text to bytes");
    return `CAST(${sql} AS ${{ postgresql: "bytea", mysql: "BINARY", mssql: "VARBINARY(MAX)", sqlite: "BLOB" }[c.dialect]})`;
  },
  uuid(c, sql) {
    if (c.dialect === "sqlite") return `lower(${sql})`;
    if (c.dialect === "mysql")
      return `CASE LENGTH(${sql}) WHEN 16 THEN CAST(${sql} AS BINARY) ELSE UNHEX(REPLACE(${sql}, '-', '')) END`;
    return `CAST(${sql} AS ${c.dialect === "mssql" ? "UNIQUEIDENTIFIER" : "uuid"})`;
  },
  json(c, sql) {
    if (c.dialect === "sqlite") return `json(${sql})`;
    if (c.dialect === "mysql") return `JSON_EXTRACT(${sql}, '$')`;
    return `CAST(${sql} AS ${c.dialect === "mssql" ? "NVARCHAR(MAX)" : "jsonb"})`;
  },
};

export function renderCast(c: Compilation, { source, sourceKind, targetType }: CastExpr): string {
  const cast = lookUp(CASTS as Record<string, Cast>, targetType.type, "The type of a cast");
  return cast(c, asText(c, source), sourceKind ?? kindOf(source), targetType);
}
