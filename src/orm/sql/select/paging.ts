import type { Expr, Ordering, WindowFunction } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { exposeOrder, orderChildren } from "./ordering.js";
import {
  addsRows,
  columnsOf,
  isLimited,
  joinsFor,
  keysOf,
  mixesRows,
  rangeOf,
  UNLIMITED,
  withSelect,
} from "./query-shape.js";
import { column, outerAliases, outerColumns, type Query, sourcesOf } from "./query-tree.js";
import { freshName } from "./statement-state.js";

/** The joins that can give one parent several rows, and those that hang from them. */
function manyAliases(query: Query): Set<string> {
  const many = new Set<string>();
  for (const join of query.joins ?? []) {
    if (!join.isSingle || outerAliases(join).some((alias) => many.has(alias))) many.add(join.as);
  }
  return many;
}

/** The selected aliases that belong to nested children. A flat select has none. */
function childKeys(source: Query): string[] {
  const query = withSelect(source);
  const dotted = Object.entries(query.select ?? {}).filter(([key]) => key.includes("."));
  if (dotted.length === 0) return [];
  const many = manyAliases(query);
  const inner = new Map((query.joins ?? []).map((join) => [join.as, childKeys(join)]));
  inner.set(query.as, sourcesOf(query).flatMap(childKeys));
  const isOfChild = (expr: Expr): boolean =>
    outerColumns(expr).some(
      ({ path: [alias, name] }) => many.has(alias!) || inner.get(alias!)?.includes(name!),
    );
  return dotted.filter(([, expr]) => isOfChild(expr)).map(([key]) => key);
}

/** Takes the page from the source before its children are joined, if they have no say in it. */
function pageSource(query: Query, children: readonly string[]): Query | undefined {
  const { from, combine, where = [], top, limit, lock, lockWait, ...outer } = query;
  const { as, joins = [], orderBy = [] } = query;
  if (
    mixesRows(query) ||
    joins.some(addsRows) ||
    sourcesOf(query).some((source) => childKeys(source).length > 0)
  )
    return undefined;
  const many = manyAliases(query);
  for (const join of joins) if (childKeys(join).length > 0) many.add(join.as);
  const ofParent = Object.entries(query.select!).filter(([key]) => !children.includes(key));
  if (
    ofParent.some(
      ([key, expr]) => !key.includes(".") && outerAliases(expr).some((alias) => many.has(alias)),
    )
  )
    return undefined;

  const filtering = joins
    .filter(({ joinType = "left" }) => joinType !== "left")
    .map((join) => join.as);
  const deciding = joinsFor(joins, [
    ...filtering,
    ...[...where, ...orderBy.map(([expr]) => expr)].flatMap(outerAliases),
  ]);
  if (deciding.some((join) => many.has(join.as))) return undefined;
  return {
    ...outer,
    from: {
      type: "select",
      from,
      combine,
      as,
      joins: deciding,
      where,
      orderBy,
      top,
      limit,
      lock,
      lockWait,
    },
  };
}

/**
 * Applies `top` and `limit` by numbering rows, afresh for each value of the columns in `partition`.
 * Rows that differ only in their children share a number.
 */
export function pageByRank(c: Compilation, query: Query, partition: readonly string[] = []): Query {
  const { as } = query;
  const { skip, take } = rangeOf(c, query);
  const children = childKeys(query);
  const keys = keysOf(query);
  const unlimited = { ...query, ...UNLIMITED };
  const exposed = exposeOrder(c, children.length > 0 ? orderChildren(c, unlimited) : unlimited, as);
  let from = exposed.query;
  const addWindow = (fn: WindowFunction, by: readonly string[], orderBy?: Ordering[]): Expr => {
    const name = freshName(c, "n");
    const spec = { partitionBy: by.map((key) => column(as, key)), orderBy };
    from = { type: "select", from, as, extras: { [name]: { type: "window", fn, spec } } };
    return column(as, name);
  };

  const row = addWindow({ type: "rowNumber" }, partition, exposed.orderBy);
  let rank = row;
  if (children.length > 0) {
    const firstRow = addWindow(
      { type: "min", column: row },
      keys!.filter((key) => !children.includes(key)),
    );
    rank = addWindow({ type: "denseRank" }, partition, [[firstRow]]);
  }
  const inRange: Expr = {
    type: "raw",
    sql: `$1 > ${skip} AND $1 <= ${skip + take}`,
    params: [rank],
  };
  const orderBy: Ordering[] | undefined = partition.length > 0 ? undefined : [[rank], [row]];
  return {
    type: "select",
    from,
    as,
    select: keys && columnsOf(as, keys),
    where: [inRange],
    orderBy,
  };
}

/** Makes `top` and `limit` count parents where the select nests one-to-many joins. */
export function pageParents(c: Compilation, query: Query): Query {
  if (!isLimited(query)) return query;
  const children = childKeys(query);
  if (children.length === 0) return query;
  const paged = pageSource(query, children);
  if (paged) return paged;
  // Numbering reads every matching row, and so would lock them all.
  if (query.lock && c.dialect !== "sqlite")
    c.refuse("a lock on a page of parents that their children filter or order");
  return pageByRank(c, query);
}
