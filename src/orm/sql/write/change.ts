import type { Expr } from "../../defs/expr-def.js";
import type { DeleteQueryDef, SelectQueryDef } from "../../defs/query-def.js";
import { isLimited } from "../select/query-shape.js";
import { column } from "../select/query-tree.js";
import { contains, ONE, replaceColumns } from "./references.js";

/** An update, or without `record` a delete. */
export type Change = Omit<DeleteQueryDef, "type"> & { record?: Record<string, Expr> };

export const joinAliases = (def: Change): string[] => def.joins?.map(({ as }) => as) ?? [];

export function knownKey(def: Change): readonly string[] | undefined {
  const key = def.pkColNames ?? def.output?.pkColNames;
  return key?.length ? key : undefined;
}

/** A locking query for the rows that a change takes. A limit with no order of its own goes by `key`. */
export function selectChanged(
  def: Change,
  select: Record<string, Expr> | undefined,
  key: readonly string[] = [],
): SelectQueryDef {
  const { table, as, joins, where, top, limit } = def;
  const query: SelectQueryDef = {
    type: "select",
    from: table,
    as,
    select,
    joins,
    where,
    top,
    limit,
    lock: true,
  };
  if (!isLimited(def)) return query;
  return {
    ...query,
    orderBy: def.orderBy?.length ? def.orderBy : key.map((name) => [column(as, name)]),
  };
}

/** The same change with its joins as correlated subqueries, which need no key and never repeat a row. */
export function withoutJoins(def: Change): Change {
  const { joins, where = [] } = def;
  if (!joins?.length) return def;
  const aliases = joinAliases(def);
  const usesJoin = (expr: Expr): boolean =>
    contains(expr, (node) => node.type === "column" && aliases.includes(node.path[0]!));
  const joined: SelectQueryDef = {
    type: "select",

    as: "~one",
    select: { one: ONE },
    joins,
    where: where.filter(usesJoin),
  };
  const lookUp = (alias: string, name: string): Expr => ({
    type: "subquery",
    queryDef: { ...joined, select: { value: column(alias, name) }, top: 1 },
  });
  return {
    ...def,
    joins: undefined,
    where: [...where.filter((expr) => !usesJoin(expr)), { type: "exists", query: joined }],
    orderBy: replaceColumns(def.orderBy, aliases, lookUp),
    record: replaceColumns(def.record, aliases, lookUp),
  };
}
