import type { Expr, TextExpr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { asInteger, asText, plainValue } from "./operands.js";
import { bounded, commaList, type Renderers } from "./renderer.js";

/** Not GREATEST, which on PostgreSQL would turn NULL into the bound. */
const atLeast = (sql: string, least: number): string =>
  `CASE WHEN ${sql} < ${least} THEN ${least} ELSE ${sql} END`;

function isAtLeast(expr: Expr, least: number): boolean {
  const value = plainValue(expr);
  return typeof value === "number" && value >= least;
}

/** A negative length means something else in each database, and here means none. */
function asLength(c: Compilation, expr: Expr): string {
  return isAtLeast(expr, 0) ? asInteger(c, expr) : atLeast(asInteger(c, expr), 0);
}

/** LEN leaves out trailing spaces, and counts an emoji twice without an `_SC` collation. */
const mssqlLength = (sql: string): string =>
  `(LEN(CONCAT(${sql}, N'x') COLLATE Latin1_General_100_CI_AS_SC) - 1)`;

/** Before 2019 SQL Server has no UTF-8, so this adds up the bytes of each UTF-16 unit. */
function mssqlByteLength(sql: string): string {
  const text = `CAST(${sql} AS NVARCHAR(MAX))`;
  const positions = `SELECT TOP (COALESCE(DATALENGTH(${text}), 0) / 2) ROW_NUMBER() OVER (ORDER BY (SELECT NULL)) AS [~at] FROM sys.all_columns AS [~a] CROSS JOIN sys.all_columns AS [~b]`;
  const units = `SELECT UNICODE(SUBSTRING(${text} COLLATE Latin1_General_BIN2, [~at], 1)) AS unit FROM (${positions}) AS positions`;
  return `(SELECT SUM(CASE WHEN unit < 128 THEN 1 WHEN unit < 2048 OR unit BETWEEN 55296 AND 57343 THEN 2 ELSE 3 END) FROM (${units}) AS units)`;
}

function changeCase(c: Compilation, name: "upper" | "lower", arg: Expr): string {
  // SQLite's own functions know only ASCII.
  return `${c.dialect === "sqlite" ? `trunkline_${name}` : name.toUpperCase()}(${asText(c, arg)})`;
}

export const TEXT: Renderers<TextExpr["type"]> = {
  concat(c, { args }) {
    if (args.length === 0) return "''";
    const parts = args.map((arg) => c.value(arg));
    if (c.dialect === "mysql") return `CONCAT_WS('', ${commaList(parts)})`;
    if (c.dialect === "mssql") return `CONCAT(N'', ${commaList(parts)})`;
    // PostgreSQL's CONCAT is not immutable, so an index could not use it.
    const texts = parts.map((part) => `COALESCE(CAST(${part} AS text), '')`);
    return `(${texts.reduce((sql, text) => bounded(`${sql} || ${text}`))})`;
  },
  left(c, { source, length }) {
    const [text, count] = [asText(c, source), asLength(c, length)];
    return c.dialect === "sqlite" ? `substr(${text}, 1, ${count})` : `LEFT(${text}, ${count})`;
  },
  right(c, { source, length }) {
    const [text, count] = [asText(c, source), asLength(c, length)];
    return c.dialect === "sqlite"
      ? `substr(${text}, - ${count}, ${count})`
      : `RIGHT(${text}, ${count})`;
  },
  trim: (c, { arg }) =>
    c.dialect === "mssql" ? `LTRIM(RTRIM(${c.value(arg)}))` : `TRIM(${asText(c, arg)})`,
  upper: (c, { arg }) => changeCase(c, "upper", arg),
  lower: (c, { arg }) => changeCase(c, "lower", arg),
  length(c, { arg }) {
    if (c.dialect === "mssql") return mssqlLength(c.value(arg));
    return `COALESCE(${c.dialect === "sqlite" ? "length" : "CHAR_LENGTH"}(${asText(c, arg)}), 0)`;
  },
  byteLength(c, { arg }) {
    const text = asText(c, arg);
    if (c.dialect === "mssql") return `COALESCE(${mssqlByteLength(text)}, 0)`;
    return `COALESCE(OCTET_LENGTH(${c.dialect === "mysql" ? `CONVERT(${text} USING utf8mb4)` : text}), 0)`;
  },
  padStart(c, { source, length, fillString }) {
    const [text, count, fill] = [asText(c, source), asLength(c, length), asText(c, fillString)];
    switch (c.dialect) {
      case "postgresql":
        return `LPAD(${text}, ${count}, ${fill})`;
      case "mysql":
        return `CASE WHEN CHAR_LENGTH(${fill}) = 0 THEN LEFT(${text}, ${count}) ELSE LPAD(${text}, ${count}, ${fill}) END`;
      case "mssql":
        return `(LEFT(REPLICATE(CAST(${fill} AS NVARCHAR(MAX)), ${count}), ${atLeast(`${count} - ${mssqlLength(text)}`, 0)}) + LEFT(${text}, ${count}))`;
      case "sqlite":
        return `(substr(replace(hex(zeroblob(${count})), '00', ${fill}), 1, max(${count} - length(${text}), 0)) || substr(${text}, 1, ${count}))`;
    }
  },
  replace: (c, { source, from, to }) =>
    `REPLACE(${asText(c, source)}, ${asText(c, from)}, ${asText(c, to)})`,
  substring(c, { source, start, length }) {
    const text = asText(c, source);
    let from = asInteger(c, start);
    let count = length && asLength(c, length);
    // As in standard SQL, positions before the first hold nothing but count towards the length.
    if (!isAtLeast(start, 1)) {
      count &&= atLeast(`${count} + ${from} - ${atLeast(from, 1)}`, 0);
      from = atLeast(from, 1);
    }
    if (c.dialect === "mssql")
      return `SUBSTRING(${text}, ${from}, ${count ?? `DATALENGTH(${text})`})`;
    return `SUBSTR(${text}, ${from}${count ? `, ${count}` : ""})`;
  },
  indexOf(c, { source, search }) {
    const [text, part] = [asText(c, source), asText(c, search)];
    if (c.dialect !== "mssql")
      return `${c.dialect === "postgresql" ? "STRPOS" : "INSTR"}(${text}, ${part})`;
    return `CASE WHEN DATALENGTH(${part}) = 0 AND ${text} IS NOT NULL THEN 1 ELSE CHARINDEX(${part}, ${text}) END`;
  },
};
