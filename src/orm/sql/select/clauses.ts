import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { renderOrdering } from "../expressions/render-expression.js";
import { cteSource } from "./ctes.js";
import { deadlineChecks, joinChecks } from "./deadline.js";
import { lockClause, lockHint } from "./locking.js";
import { isPerRow } from "./per-row-joins.js";
import { isLimited, rangeOf } from "./query-shape.js";
import { isCorrelated, isQuery, type Query, sourcesOf } from "./query-tree.js";
import { renderCombination } from "./set-operations.js";

const JOINS = new Map([
  ["left", " LEFT JOIN "],
  ["inner", " INNER JOIN "],
  ["right", " RIGHT JOIN "],
  ["full", " FULL JOIN "],
  // Not CROSS JOIN: it takes no condition, and on SQLite it fixes the order of the tables.
  ["cross", " INNER JOIN "],
]);

const ONE_COLUMN = "1 AS one";

function renderSource(c: Compilation, query: Query): string {
  const { from } = query;
  const alias = ` AS ${c.alias(query.as)}`;
  if (from === undefined) return `(SELECT ${ONE_COLUMN})${alias}`;
  if (typeof from === "string") return cteSource(c, from) + alias;
  if (!Array.isArray(from) && !isQuery(from)) return c.objectName(from) + alias;
  if (c.target.isMariaDb && sourcesOf(query).some(isCorrelated)) {
    c.refuse("a derived table that refers to the row of an outer query");
  }
  return `(${Array.isArray(from) ? renderCombination(c, from, query.combine) : c.select(from)})${alias}`;
}

function renderJoin(c: Compilation, join: Query): string {
  const { joinType = "left" } = join;
  const keyword = JOINS.get(joinType);
  if (!keyword) throw invalidQuery(`joinType must be one of: ${[...JOINS.keys()].join(", ")}.`);
  if (!isPerRow(join))
    return `${keyword}${renderSource(c, join)} ON ${c.conditions(join.where ?? [])}`;
  const source = `(${c.select(join)}) AS ${c.alias(join.as)}`;
  if (c.dialect === "mssql") return ` ${joinType === "left" ? "OUTER" : "CROSS"} APPLY ${source}`;
  return `${keyword}LATERAL ${source} ON TRUE`;
}

function renderColumns(c: Compilation, query: Query): string {
  let sql = query.select || query.from === undefined ? "" : `${c.alias(query.as)}.*`;
  const columns = query.select ?? query.extras ?? {};
  for (const key of Object.keys(columns))
    sql += `${sql && ", "}${c.value(columns[key]!)} AS ${c.alias(key)}`;
  return sql || ONE_COLUMN;
}

function renderGroups(c: Compilation, query: Query): string {
  const groups = query.groupBy!.map((expr) => c.value(expr)).join(", ");
  if (!query.rollup && !query.isNativeRollup) return groups;
  return c.dialect === "mysql" ? `${groups} WITH ROLLUP` : `ROLLUP (${groups})`;
}

/** Writes a query that needs no more rewriting for its dialect. */
export function renderClauses(c: Compilation, query: Query, isStatement: boolean): string {
  const isMssql = c.dialect === "mssql";
  const own = isLimited(query) ? rangeOf(c, query) : undefined;
  const cap = isStatement ? c.target.rowCap : undefined;
  const range =
    cap === undefined ? own : { skip: own?.skip ?? 0, take: Math.min(own?.take ?? cap, cap) };
  // FETCH refuses a count of 0.
  const usesTop = isMssql && range && (range.skip === 0 || range.take === 0);

  let sql = `SELECT ${query.distinct ? "DISTINCT " : ""}${usesTop ? `TOP (${range.take}) ` : ""}${renderColumns(c, query)}`;
  if (query.from !== undefined || query.joins?.length)
    sql += ` FROM ${renderSource(c, query)}${lockHint(c, query)}`;
  else if (c.dialect === "mysql") sql += " FROM DUAL";
  for (const join of query.joins ?? [])
    sql += renderJoin(c, join) + (c.hasDeadline ? joinChecks(c, query, join) : "");
  if (query.where?.length) sql += ` WHERE ${c.conditions(query.where)}`;
  if (c.hasDeadline)
    sql += ` ${query.where?.length ? "AND" : "WHERE"} ${deadlineChecks(c, query).join(" AND ")}`;
  if (query.groupBy?.length) sql += ` GROUP BY ${renderGroups(c, query)}`;
  if (query.having?.length) sql += ` HAVING ${c.conditions(query.having)}`;

  // SQL Server refuses to order a subquery that takes all its rows, and to skip rows in no order.
  if (query.orderBy?.length && (isStatement || range || !isMssql)) {
    sql += ` ORDER BY ${query.orderBy.map((ordering) => renderOrdering(c, ordering)).join(", ")}`;
  } else if (isMssql && range && !usesTop) {
    sql += query.distinct ? " ORDER BY 1" : " ORDER BY (SELECT NULL)";
  }
  if (range && !isMssql)
    sql += ` LIMIT ${range.take}${range.skip > 0 ? ` OFFSET ${range.skip}` : ""}`;
  else if (range && !usesTop)
    sql += ` OFFSET ${range.skip} ROWS FETCH NEXT ${range.take} ROWS ONLY`;
  return sql + lockClause(c, query);
}
