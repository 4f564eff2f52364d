import { DateTime } from "../../../common/date-time.js";
import { toHex } from "../../../common/hex.js";
import type { ColumnPrimitive, ColumnPrimitiveStr, Dialect } from "../../defs/column-types.js";
import type { Expr } from "../../defs/expr-def.js";
import { DbError, DbErrorCode } from "../../errors.js";
import { inferColumnPrimitiveStr } from "../../expr/to-expr.js";
import { dateTimeToText } from "../../result/date-text.js";
import type { Compilation } from "../compilation.js";
import { asText, comparand, isNullValue, plainValue } from "./operands.js";
import { commaList } from "./renderer.js";

type Value = NonNullable<ColumnPrimitive>;
type ListKind = Exclude<ColumnPrimitiveStr, "Json">;

/** A longer list travels as one parameter. MySQL plans a plain list far better than a JSON one. */
const LONGEST_PLAIN_LIST: Record<Dialect, number> = {
  postgresql: 100,
  sqlite: 100,
  mssql: 200,
  mysql: 5000,
};

const ITEM_TYPES: Record<ListKind, Record<Exclude<Dialect, "sqlite">, string>> = {
  bigint: { postgresql: "bigint", mysql: "BIGINT", mssql: "BIGINT" },
  number: { postgresql: "numeric", mysql: "DOUBLE", mssql: "FLOAT" },
  boolean: { postgresql: "boolean", mysql: "INT", mssql: "BIT" },
  string: { postgresql: "text", mysql: "JSON", mssql: "VARCHAR(MAX)" },
  DateTime: { postgresql: "timestamp", mysql: "DATETIME(3)", mssql: "DATETIME2(3)" },
  DateOnly: { postgresql: "date", mysql: "DATE", mssql: "DATE" },
  Time: { postgresql: "time", mysql: "TIME(3)", mssql: "TIME(3)" },
  Uuid: { postgresql: "uuid", mysql: "CHAR(36)", mssql: "UNIQUEIDENTIFIER" },
  Bytes: { postgresql: "bytea", mysql: "LONGTEXT", mssql: "VARCHAR(MAX)" },
};

function utf16Hex(text: string): string {
  const bytes = text
    .split("")
    .flatMap((unit) => [unit.charCodeAt(0) & 0xff, unit.charCodeAt(0) >> 8]);
  return toHex(Uint8Array.from(bytes));
}

function itemText(c: Compilation, value: Value): string {
  if (value instanceof DateTime) return dateTimeToText(value, c.target.offsetMinutes);
  if (value instanceof Uint8Array) return toHex(value);
  if (typeof value === "boolean") return value ? "1" : "0";
  if (typeof value === "number" && !Number.isFinite(value)) {
    throw new DbError(DbErrorCode.INVALID_VALUE, `A list cannot hold ${value}.`);
  }
  return String(value);
}

function jsonArray(kind: ListKind, items: string[]): string {
  const isNumeric = kind === "bigint" || kind === "number" || kind === "boolean";
  return isNumeric ? `[${items.join(",")}]` : JSON.stringify(items);
}

/** For each dialect, what follows the source to test it against items that are bound as one text. */
const PACKED: Record<Dialect, (c: Compilation, kind: ListKind, items: string[]) => string> = {
  postgresql(c, kind, items) {
    const prefix = kind === "Bytes" ? "\\\\x" : "";
    const array = c.bind(
      `{${items.map((item) => `"${prefix}${item.replace(/["\\]/g, "\\$&")}"`).join(",")}}`,
    );
    return `= ANY(${kind === "string" ? array : `CAST(${array} AS ${ITEM_TYPES[kind].postgresql}[])`})`;
  },
  sqlite(c, kind, items) {
    return `IN (SELECT ${kind === "Bytes" ? "unhex(value)" : "value"} FROM json_each(${c.bind(jsonArray(kind, items))}))`;
  },
  mysql(c, kind, items) {
    const longest = items.reduce((most, item) => Math.max(most, item.length), 1);
    const decoded: Partial<Record<ListKind, string>> = {
      // Unlike a text column of JSON_TABLE, this gives way to the collation of the source.
      string: `LEFT(JSON_UNQUOTE(v), ${longest})`,
      Uuid: "UNHEX(REPLACE(v, '-', ''))",
      Bytes: `UNHEX(LEFT(v, ${longest}))`,
    };
    const table = `JSON_TABLE(${c.bind(jsonArray(kind, items))}, '$[*]' COLUMNS (v ${ITEM_TYPES[kind].mysql} PATH '$'))`;
    return `IN (SELECT ${decoded[kind] ?? "v"} FROM ${table} AS items)`;
  },
  // XML, because OPENJSON needs 2016. Text goes as hex, because XML cannot hold every character.
  mssql(c, kind, items) {
    const xml = c.bind(
      items.map((item) => `<v>${kind === "string" ? utf16Hex(item) : item}</v>`).join(""),
    );
    let item = `items.v.value('.', '${ITEM_TYPES[kind].mssql}')`;
    if (kind === "string" || kind === "Bytes") item = `CONVERT(VARBINARY(MAX), ${item}, 2)`;
    if (kind === "string") item = `CAST(${item} AS NVARCHAR(MAX))`;
    return `IN (SELECT ${item} FROM (SELECT CAST(${xml} AS XML) AS x) AS list CROSS APPLY list.x.nodes('/v') AS items(v))`;
  },
};

function packedTests(c: Compilation, values: readonly Value[]): string[] {
  const lists = new Map<ListKind, string[]>();
  for (const value of values) {
    const kind = Number.isSafeInteger(value)
      ? "bigint"
      : (inferColumnPrimitiveStr(value) as ListKind);
    if (!lists.has(kind)) lists.set(kind, []);
    lists.get(kind)!.push(itemText(c, value));
  }
  return Array.from(lists, ([kind, items]) => PACKED[c.dialect](c, kind, items));
}

export function renderIn(c: Compilation, source: Expr, values: readonly Expr[]): string {
  if (values.length === 0) return "1 = 0";
  const isLong = values.length > LONGEST_PLAIN_LIST[c.dialect] && !c.isInline;
  const packed: Value[] = [];
  const listed: string[] = [];
  let hasNull = false;
  for (const item of values) {
    if (isNullValue(item)) hasNull = true;
    else if (isLong && item.type === "value") packed.push(plainValue(item)!);
    else listed.push(comparand(c, item, source));
  }
  const tests = isLong ? packedTests(c, packed) : [];
  if (listed.length > 0) tests.push(`IN (${commaList(listed)})`);
  if (hasNull) tests.push("IS NULL");
  const left = asText(c, source);
  return tests.length === 1
    ? `${left} ${tests[0]}`
    : `(${tests.map((test) => `${left} ${test}`).join(" OR ")})`;
}
