import { mapValues } from "../../../common/map-values.js";
import { AGGREGATES, type Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { isParameter } from "../expressions/operands.js";
import { deriveRows, Exports } from "./derived-rows.js";
import { isOpaque } from "./query-shape.js";
import {
  aliasesOf,
  isCorrelated,
  isSame,
  mapOperands,
  mapOutputs,
  type Query,
  replaceOuterColumns,
} from "./query-tree.js";

const NULL: Expr = { type: "raw", sql: "NULL", params: [] };

const NO_ROWS: Expr = { type: "raw", sql: "COUNT(*) = 0", params: [] };

const SOME_ROWS: Expr = { type: "raw", sql: "COUNT(*) > 0", params: [] };

/** Replaces the grouped expressions in another, but not under an aggregate, which sees single rows. */
function replaceGroups(expr: Expr, groups: readonly Expr[], map: (group: Expr) => Expr): Expr {
  if (isParameter(expr) || AGGREGATES.has(expr.type)) return expr;
  if (groups.some((group) => isSame(group, expr))) return map(expr);
  return mapOperands(expr, (operand) => replaceGroups(operand, groups, map));
}

/**
 * A database cannot tell that two copies of an expression with parameters are the same, and some
 * cannot group by a constant or a subquery. So each is computed once, in a derived table.
 */
export function groupByColumns(c: Compilation, query: Query): Query {
  const computed = query.groupBy?.filter(({ type }) => type !== "column");
  if (!computed?.length || (c.target.isMariaDb && isCorrelated(query))) return query;
  const exports = new Exports(c, query.as);
  const groupBy = query.groupBy!.map((group) =>
    group.type === "column" ? group : exports.add(group),
  );
  const outer = mapOutputs(query, (expr) =>
    replaceGroups(expr, computed, (group) => exports.add(group)),
  );
  return deriveRows({ ...outer, groupBy }, exports);
}

/**
 * MySQL's HAVING cannot name a grouped column that a view or derived table computes, unless it is
 * selected too. It can name the group's least value of it, which is the same.
 */
export function reachGroupsInHaving(c: Compilation, query: Query): Query {
  const { groupBy, having } = query;
  if (c.dialect !== "mysql" || c.target.isMariaDb || !groupBy || !having) return query;
  const reach = (expr: Expr): Expr => {
    if (AGGREGATES.has(expr.type) || isOpaque(expr)) return expr;
    const isGroup = expr.type === "column" && groupBy.some((group) => isSame(group, expr));
    return isGroup ? { type: "min", arg: expr } : mapOperands(expr, reach);
  };
  return { ...query, having: having.map(reach) };
}

/**
 * Computes a rollup's groups and aggregates in a union, and all else outside it. SQLite has no
 * rollup, MariaDB cannot order one, and only PostgreSQL and MySQL 9 give a grand total of no rows.
 */
export function expandRollup(c: Compilation, query: Query): Query {
  const { from, combine, joins, where, lock, lockWait, groupBy = [], rollup, ...outer } = query;
  if (!rollup || groupBy.length === 0 || c.dialect === "postgresql") return query;
  const own = aliasesOf(query);
  const exports = new Exports(c, query.as);
  const lift = (expr: Expr): Expr => {
    const isOwnColumn = expr.type === "column" && own.includes(expr.path[0]!);
    const isGroup = !isParameter(expr) && groupBy.some((group) => isSame(group, expr));
    if (isOwnColumn || isGroup || AGGREGATES.has(expr.type) || isOpaque(expr))
      return exports.add(expr);
    return mapOperands(expr, lift, (subquery) => replaceOuterColumns(subquery, lift));
  };
  const lifted = mapOutputs(outer, lift);
  // Without an aggregate, the grand total would not be one row.
  exports.add({ type: "count" });

  const level = (depth: number): Query => {
    const kept = groupBy.slice(0, depth);
    const rolledUp = groupBy.filter((group) => !kept.some((other) => isSame(group, other)));
    const select = mapValues(exports.columns, (expr) => replaceGroups(expr, rolledUp, () => NULL));
    return {
      type: "select",
      as: query.as,
      from,
      combine,
      joins,
      where,
      lock,
      lockWait,
      select,
      groupBy: kept,
    };
  };
  const members: Query[] =
    c.dialect === "sqlite"
      ? [...groupBy.map((_, at) => level(groupBy.length - at)), level(0)]
      : [
          { ...level(groupBy.length), isNativeRollup: true, having: [SOME_ROWS] },
          { ...level(0), having: [NO_ROWS] },
        ];
  return { ...lifted, from: members, where: lifted.having, having: undefined };
}
