import type { Compilation } from "../compilation.js";
import { addsRows, keysOf } from "./query-shape.js";
import { isQuery, type Query } from "./query-tree.js";
import { stateOf } from "./statement-state.js";

/** SQLite cannot be interrupted, so a connection with a time limit has this function, which fails when late. */
export const IN_TIME_FUNCTION = "trunkline_in_time";

/** Within SQLite's limit on a function's arguments. */
const MAX_COLUMNS = 100;

/** Quoted names of some of a source's columns. */
function someColumns(c: Compilation, from: Query["from"]): readonly string[] {
  if (from === undefined) return ["one"];
  if (typeof from === "string") {
    const { ctes, cteColumns } = stateOf(c);
    return cteColumns?.get(ctes?.get(from) ?? "") ?? [];
  }
  if (Array.isArray(from)) return resultColumn(c, from.find(keysOf) ?? from[0]!);
  if (isQuery(from)) return resultColumn(c, from);
  const names = c.target.deadline!.columnsOf(c.objectName(from), false);
  return names.slice(0, MAX_COLUMNS).map((name) => c.name(name));
}

/** The quoted name of one column of a query's result. */
function resultColumn(c: Compilation, query: Query): readonly string[] {
  const keys = keysOf(query);
  if (keys) return [keys.length > 0 ? c.alias(keys[0]!) : "one"];
  const { from } = query;
  if (typeof from === "string") {
    const own = query.with?.name === from && query.with.base;
    const named = own || query.ctes?.findLast(({ name }) => name === from)?.query;
    const earlier = query.ctes?.slice(
      0,
      own ? undefined : query.ctes.findLastIndex(({ name }) => name === from),
    );
    if (named)
      return resultColumn(c, { ...named, ctes: [...(earlier ?? []), ...(named.ctes ?? [])] });
  } else if (from !== undefined && !Array.isArray(from) && !isQuery(from)) {
    return [c.name(c.target.deadline!.columnsOf(c.objectName(from), true)[0]!)];
  } else if (from !== undefined) {
    const inner = Array.isArray(from) ? (from.find(keysOf) ?? from[0]!) : from;
    const around = [...(query.ctes ?? [])];
    if (query.with) around.push({ name: query.with.name, query: query.with.base });
    return resultColumn(c, { ...inner, ctes: [...around, ...(inner.ctes ?? [])] });
  }
  return someColumns(c, from);
}

/** Notes a column of a CTE, by its name in SQL, for the queries that read it. */
export function noteCte(c: Compilation, sqlName: string, query: Query): void {
  if (c.hasDeadline) (stateOf(c).cteColumns ??= new Map()).set(sqlName, resultColumn(c, query));
}

/**
 * A check of the time for each row of a source. It has to name a column: SQLite tests a condition
 * in the outermost loop that it can, and the inner loops of a join could then run for ever.
 */
export function inTime(c: Compilation, from: Query["from"], as: string): string {
  const columns = someColumns(c, from).map((name) => `${c.alias(as)}.${name}, `);
  return `${IN_TIME_FUNCTION}(${columns.length > 0 ? `typeof(coalesce(${columns.join("")}0))` : ""})`;
}

/** The checks for a query's source and joins. */
export function deadlineChecks(c: Compilation, query: Query): string[] {
  if (query.from === undefined && !query.joins?.length) return [`${IN_TIME_FUNCTION}()`];
  return [query, ...(query.joins ?? [])].map(({ from, as }) => inTime(c, from, as));
}

/** More for a join's ON. Left of a right or full join, SQLite puts off the WHERE until that join. */
export function joinChecks(c: Compilation, query: Query, join: Query): string {
  const joins = query.joins!;
  if (!joins.some(addsRows)) return "";
  const sources = join === joins[0] ? [query, join] : [join];
  return sources.map(({ from, as }) => ` AND ${inTime(c, from, as)}`).join("");
}
