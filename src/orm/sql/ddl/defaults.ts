import { quote } from "../../../common/errors.js";
import { Time } from "../../../common/time.js";
import { Uuid } from "../../../common/uuid.js";
import type { Dialect } from "../../defs/column-types.js";
import type { ColumnDef } from "../../defs/ddl-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { renderLiteral } from "./literals.js";

/** Each starts from UTC, so that the session's zone plays no part. */
const CLOCKS: Record<Dialect, (minutes: number) => string> = {
  postgresql: (minutes) =>
    `(date_trunc('milliseconds', statement_timestamp() AT TIME ZONE 'UTC') + INTERVAL '${minutes} minutes')`,
  mysql: (minutes) => `(UTC_TIMESTAMP(3) + INTERVAL ${minutes} MINUTE)`,
  mssql: (minutes) => `DATEADD(MINUTE, ${minutes}, SYSUTCDATETIME())`,
  sqlite: (minutes) => `(strftime('%Y-%m-%d %H:%M:%f', 'now', '${minutes} minutes'))`,
};

export const defaultsToNow = (column: ColumnDef): boolean =>
  column.dataType.type === "datetime" && column.default === "CURRENT_TIMESTAMP";

/** Text has to take the stored form itself: MySQL and SQLite do not convert all of it. */
function fromText(column: ColumnDef, text: string): string | Uuid | Time {
  const { type } = column.dataType;
  try {
    if (type === "uuid") return new Uuid(text);
    if (type === "time") return Time.parse(text);
  } catch {
    throw invalidQuery(`The default of ${quote(column.name)}, ${quote(text)}, is not a ${type}.`);
  }
  if (type !== "datetime") return text;
  const [, day, time = "00:00:00", fraction = ""] =
    /^(\d{4}-\d\d-\d\d)(?:[ T](\d\d:\d\d:\d\d)(?:\.(\d{1,3}))?)?$/.exec(text) ?? [];
  if (day) return `${day} ${time}.${fraction.padEnd(3, "0")}`;
  throw invalidQuery(
    `The default of ${quote(column.name)} must be a DateTime, "CURRENT_TIMESTAMP" or "yyyy-MM-dd HH:mm:ss".`,
  );
}

/** What follows `DEFAULT`, if the column has one. */
export function renderDefault(c: Compilation, column: ColumnDef): string | undefined {
  const value = column.default;
  if (value === undefined || value === null) return undefined;
  if (defaultsToNow(column)) return CLOCKS[c.dialect](c.target.offsetMinutes);
  const literal = renderLiteral(c, typeof value === "string" ? fromText(column, value) : value);
  // MySQL takes a default for these types only as an expression.
  const isLarge = ["text", "binary", "json"].includes(column.dataType.type);
  return c.dialect === "mysql" && isLarge ? `(${literal})` : literal;
}
