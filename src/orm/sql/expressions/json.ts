import type { JsonValue } from "../../defs/column-types.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { renderLiteral } from "../ddl/literals.js";
import { toDouble, typed } from "./operands.js";
import { lookUp, type Tagged } from "./renderer.js";

type JsonGet = Tagged<"jsonGet">;

/** Each dialect's names for the JSON types that a kind is read from. */
const TYPES = {
  string: { postgresql: "'string'", mysql: "'STRING'", mssql: "1", sqlite: "'text'" },
  number: {
    postgresql: "'number'",
    mysql: "'INTEGER', 'UNSIGNED INTEGER', 'DOUBLE', 'DECIMAL'",
    mssql: "2",
    sqlite: "'integer', 'real'",
  },
  boolean: { postgresql: "'boolean'", mysql: "'BOOLEAN'", mssql: "3", sqlite: "'true', 'false'" },
  Json: undefined,
};

function pathText(c: Compilation, path: JsonGet["path"]): string {
  const steps = path.map((step) =>
    typeof step === "string" ? `.${JSON.stringify(step)}` : `[${c.integer(step, "A JSON index")}]`,
  );
  return `$${steps.join("")}`;
}

function postgresGet(
  c: Compilation,
  { source, path, as }: JsonGet,
  types: string | undefined,
): string {
  const steps = path.map((step) =>
    typeof step === "string" ? `CAST(${c.bind(step)} AS text)` : c.integer(step, "A JSON index"),
  );
  const found = `(${typed(c, source, "jsonb")} -> ${steps.join(" -> ")})`;
  if (!types) return found;
  const value =
    as === "string"
      ? `${found} #>> '{}'`
      : `CAST(${found} AS ${as === "number" ? "numeric" : "boolean"})`;
  return `CASE WHEN jsonb_typeof(${found}) = ${types} THEN ${value} END`;
}

function mysqlGet(
  c: Compilation,
  { source, path, as }: JsonGet,
  types: string | undefined,
): string {
  const found = `JSON_EXTRACT(${c.value(source)}, ${c.bind(pathText(c, path))})`;
  if (!types) return found;
  const text = `JSON_UNQUOTE(${found})`;
  const value = as === "string" ? text : as === "number" ? toDouble(c, text) : `${text} = 'true'`;
  return `CASE WHEN JSON_TYPE(${found}) IN (${types}) THEN ${value} END`;
}

function sqliteGet(c: Compilation, { source, path }: JsonGet, types: string | undefined): string {
  const [document, where] = [c.value(source), c.bind(pathText(c, path))];
  if (!types) return `(${document} -> ${where})`;
  return `CASE WHEN json_type(${document}, ${where}) IN (${types}) THEN json_extract(${document}, ${where}) END`;
}

/** JSON_VALUE does not tell types apart, and stops at 4,000 characters. */
function mssqlGet(
  c: Compilation,
  { source, path, as }: JsonGet,
  types: string | undefined,
): string {
  const last = path.at(-1)!;
  const key = c.bind(typeof last === "string" ? last : c.integer(last, "A JSON index"));
  // SQL Server 2016 takes a path only as a literal.
  const members = `OPENJSON(${c.value(source)}, ${renderLiteral(c, pathText(c, path.slice(0, -1)))})`;
  const value = {
    string: "[value] COLLATE DATABASE_DEFAULT",
    number: "TRY_CAST([value] AS FLOAT)",
    boolean: "TRY_CAST([value] AS BIT)",
    Json: `CASE [type] WHEN 0 THEN N'null' WHEN 1 THEN N'"' + STRING_ESCAPE([value], 'json') + N'"' ELSE [value] END`,
  }[as];
  return `(SELECT TOP 1 ${value} FROM ${members} WHERE [key] = ${key}${types ? ` AND [type] = ${types}` : ""})`;
}

const GETTERS = { postgresql: postgresGet, mysql: mysqlGet, mssql: mssqlGet, sqlite: sqliteGet };

export function renderJsonGet(c: Compilation, expr: JsonGet): string {
  const types = lookUp(TYPES, expr.as, "The kind that jsonGet reads");
  if (!Array.isArray(expr.path) || expr.path.length === 0)
    throw invalidQuery("jsonGet needs a path of at least one key or index.");
  return GETTERS[c.dialect](c, expr, types?.[c.dialect]);
}

/** Whether the OPENJSON row named for `depth` contains `wanted`. */
function mssqlContains(c: Compilation, wanted: JsonValue, depth: number): string {
  const [row, child] = [`[~${depth}]`, `[~${depth + 1}]`];
  if (wanted === null) return `${row}.[type] = 0`;
  if (typeof wanted === "number")
    return `${row}.[type] = 2 AND TRY_CAST(${row}.[value] AS FLOAT) = ${c.bind(wanted)}`;
  if (typeof wanted !== "object") {
    return `${row}.[type] = ${typeof wanted === "string" ? 1 : 3} AND ${row}.[value] COLLATE Latin1_General_BIN2 = ${c.bind(String(wanted))}`;
  }
  const isArray = Array.isArray(wanted);
  const isContainer = `${row}.[type] = ${isArray ? 4 : 5}`;
  const members = Object.entries(wanted).map(([key, value]) => {
    const hasKey = isArray ? "" : `${child}.[key] = ${c.bind(key)} AND `;
    const children = `OPENJSON(CASE WHEN ${isContainer} THEN ${row}.[value] END) AS ${child}`;
    return `EXISTS (SELECT 1 FROM ${children} WHERE ${hasKey}${mssqlContains(c, value, depth + 1)})`;
  });
  return [isContainer, ...members].join(" AND ");
}

function parse(text: string): JsonValue {
  try {
    return JSON.parse(text) as JsonValue;
  } catch {
    throw invalidQuery("The value given to jsonContains is not JSON.");
  }
}

export function renderJsonContains(
  c: Compilation,
  { source, value }: Tagged<"jsonContains">,
): string {
  const wanted = parse(value);
  const document = typed(c, source, "jsonb");
  switch (c.dialect) {
    case "postgresql":
      return `${document} @> CAST(${c.bind(value)} AS jsonb)`;
    case "mysql":
      return `JSON_CONTAINS(${document}, ${c.bind(value)})`;
    case "sqlite":
      return `trunkline_json_contains(${document}, ${c.bind(value)})`;
    case "mssql": {
      // As on the others, an array at the top also contains each of its plain items.
      const isPlain = typeof wanted !== "object" || wanted === null;
      const test = (isPlain ? [wanted, [wanted]] : [wanted])
        .map((each) => `(${mssqlContains(c, each, 0)})`)
        .join(" OR ");
      return `(SELECT CASE WHEN ${test} THEN 1 ELSE 0 END FROM OPENJSON(N'[' + ${document} + N']') AS [~0]) = 1`;
    }
  }
}
