import type { Expr, Ordering } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { isParameter } from "../expressions/operands.js";
import { isAggregate } from "../expressions/render-expression.js";
import { Exports } from "./derived-rows.js";
import {
  columnsOf,
  isGrouped,
  isLimited,
  keysOf,
  selectedBy,
  UNLIMITED,
  withColumns,
  withSelect,
} from "./query-shape.js";
import {
  aliasesOf,
  column,
  isCorrelated,
  isQuery,
  isSame,
  mapOperands,
  outerAliases,
  type Query,
  replaceColumns,
} from "./query-tree.js";

/** Drops orderings that decide nothing: a database refuses them, or takes a constant for a position. */
export function tidyOrder(query: Query): Query {
  const { orderBy } = query;
  if (!orderBy?.length) return query;
  if (!query.groupBy?.length && isGrouped(query)) return { ...query, orderBy: undefined };
  const decides = ([expr]: Ordering, at: number): boolean =>
    !isParameter(expr) && orderBy.findIndex(([other]) => isSame(expr, other)) === at;
  return orderBy.every(decides) ? query : { ...query, orderBy: orderBy.filter(decides) };
}

/** Whether rows that `distinct` merges have the same value of an expression. */
function followsFromSelected(query: Query, expr: Expr): boolean {
  if (selectedBy(query).some((selected) => isSame(selected, expr))) return true;
  if (expr.type === "column")
    return !aliasesOf(query)
      .slice(query.select ? 0 : 1)
      .includes(expr.path[0]!);
  let follows = expr.type !== "count" || expr.arg !== undefined;
  mapOperands(expr, (operand) => {
    follows &&= followsFromSelected(query, operand);
    return operand;
  });
  return follows;
}

/** Gives a query's order as it is seen from outside, under `alias`, and the query with any columns that takes. */
export function exposeOrder(
  c: Compilation,
  source: Query,
  alias: string,
): { query: Query; orderBy: Ordering[] } {
  const query = tidyOrder(withSelect(source));
  const exports = new Exports(c, alias);
  const expose = (expr: Expr): Expr => {
    const selected = Object.entries(query.select ?? {}).find(([, other]) => isSame(expr, other));
    if (selected) return column(alias, selected[0]);
    if (expr.type === "random") return expr;
    if (query.distinct && !followsFromSelected(query, expr)) {
      throw invalidQuery("A distinct query can be ordered only by what it selects.");
    }
    const isOfSource =
      !query.select && !isAggregate(expr) && outerAliases(expr).every((used) => used === query.as);
    return isOfSource
      ? replaceColumns(expr, ({ path }) => column(alias, path[1]!))
      : exports.add(expr);
  };
  const orderBy = (query.orderBy ?? []).map(([expr, direction, nulls]): Ordering => [
    expose(expr),
    direction,
    nulls,
  ]);
  const exposed = withColumns(query, exports.columns);
  return { query: isLimited(query) ? exposed : { ...exposed, orderBy: undefined }, orderBy };
}

/** SQL forgets a derived table's order, so a query with none of its own takes it over. */
export function inheritOrder(c: Compilation, query: Query): Query {
  if (!isQuery(query.from) || query.orderBy?.length || query.distinct || isGrouped(query))
    return query;
  const source = inheritOrder(c, withSelect(query.from));
  if (!source.orderBy?.length) return query;
  const { query: from, orderBy } = exposeOrder(c, source, query.as);
  // With no `select`, an added column would show in the result.
  return !query.select && from.extras !== source.extras ? query : { ...query, from, orderBy };
}

/** Adds the order of each join to the query's, so that children are nested in that order. */
export function orderChildren(c: Compilation, query: Query): Query {
  const isOrdered = (join: Query): boolean =>
    Boolean(join.orderBy?.length || join.joins?.some(isOrdered));
  if (!query.select || !query.joins?.some(isOrdered) || query.distinct || isGrouped(query))
    return query;
  const orderBy = [...(query.orderBy ?? [])];
  const joins = query.joins.map((join) => {
    if (!isOrdered(join) || (isLimited(join) && (join.top ?? join.limit?.[1]) === 1 && !join.joins))
      return join;
    // A limited join keeps its own order, which decides the rows that it takes.
    const exposed = exposeOrder(c, orderChildren(c, join), join.as);
    orderBy.push(...exposed.orderBy);
    return isLimited(join) ? { ...exposed.query, orderBy: join.orderBy } : exposed.query;
  });
  return { ...query, joins, orderBy };
}

/**
 * With DISTINCT, a database must find each ordering among the selected expressions, and cannot once
 * parameters or the placing of NULLs are involved. So the rows are ordered outside.
 */
export function orderDistinct(c: Compilation, query: Query): Query {
  if (!query.distinct || !query.orderBy?.length) return query;
  const isPlain = ([expr, , nulls]: Ordering): boolean =>
    expr.type === "column" && !nulls && followsFromSelected(query, expr);
  if (query.orderBy.every(isPlain)) return query;
  const { query: from, orderBy } = exposeOrder(c, { ...query, ...UNLIMITED }, query.as);
  if (c.target.isMariaDb && isCorrelated(query)) return query;
  const keys = keysOf(query);
  const { as, top, limit } = query;
  return { type: "select", from, as, select: keys && columnsOf(as, keys), orderBy, top, limit };
}
