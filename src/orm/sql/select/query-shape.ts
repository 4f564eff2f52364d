import type { Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { isAggregate } from "../expressions/render-expression.js";
import { aliasesOf, column, contains, outerAliases, type Query, sourcesOf } from "./query-tree.js";

const isWindow = ({ type }: Expr): boolean => type === "window" || type === "rowNum";

/** SQL of the user's own, which may be anything: an aggregate too. */
export const isOpaque = ({ type }: Expr): boolean => type === "raw" || type === "custom";

export const selectedBy = (query: Query): Expr[] =>
  Object.values(query.select ?? query.extras ?? {});

export function isGrouped(query: Query): boolean {
  return (
    Boolean(query.groupBy?.length || query.having?.length) ||
    selectedBy(query).some((expr) => isAggregate(expr))
  );
}

/** Whether a row of the result depends on other rows of the source. */
export function mixesRows(query: Query): boolean {
  return (
    query.distinct === true ||
    isGrouped(query) ||
    selectedBy(query).some((expr) => contains(expr, isWindow))
  );
}

/** Whether a join gives rows that match none of the rows before it. */
export const addsRows = ({ joinType }: Query): boolean =>
  joinType === "right" || joinType === "full";

export const isLimited = (query: Pick<Query, "top" | "limit">): boolean =>
  query.top !== undefined || query.limit !== undefined;

export const UNLIMITED = { top: undefined, limit: undefined } as const;

/** `top` and `limit` as one checked range. */
export function rangeOf(c: Compilation, { top, limit }: Query): { skip: number; take: number } {
  const checked = (count: number, what: string): number => Number(c.integer(count, what));
  const most = top === undefined ? Infinity : checked(top, "top");
  if (limit === undefined) return { skip: 0, take: most };
  if (!Array.isArray(limit)) throw invalidQuery("limit must be [skip, take].");
  return {
    skip: checked(limit[0], "The skip of limit"),
    take: Math.min(most, checked(limit[1], "The take of limit")),
  };
}

/** The names of a query's columns, unless only the database knows them. */
export function keysOf(query: Query): string[] | undefined {
  if (query.select) return Object.keys(query.select);
  if (query.extras) return undefined;
  if (typeof query.from !== "string") return sourcesOf(query).map(keysOf).find(Boolean);
  if (query.with?.name === query.from) return keysOf(query.with.base);
  const at = query.ctes?.findLastIndex(({ name }) => name === query.from) ?? -1;
  return at < 0 ? undefined : keysOf({ ctes: query.ctes!.slice(0, at), ...query.ctes![at]!.query });
}

export function columnsOf(alias: string, keys: readonly string[]): Record<string, Expr> {
  return Object.fromEntries(keys.map((key) => [key, column(alias, key)]));
}

/** Spells out `select` where the columns are known, so that columns added to the source stay hidden. */
export function withSelect(query: Query): Query {
  const keys = query.select ? undefined : keysOf(query);
  return keys ? { ...query, select: columnsOf(query.as, keys) } : query;
}

export function withColumns(query: Query, columns: Record<string, Expr>): Query {
  if (query.select) return { ...query, select: { ...query.select, ...columns } };
  return Object.keys(columns).length > 0
    ? { ...query, extras: { ...query.extras, ...columns } }
    : query;
}

/** The conditions that must all hold, with each `and` taken apart. */
export function conjuncts(conditions: readonly Expr[] = []): Expr[] {
  return conditions.flatMap((expr) => (expr.type === "and" ? conjuncts(expr.conditions) : expr));
}

/** The joins that give these aliases, and those that they depend on in turn. */
export function joinsFor(joins: readonly Query[], aliases: readonly string[]): Query[] {
  const needed = new Set(aliases);
  const found: Query[] = [];
  for (const join of joins.toReversed()) {
    if (!aliasesOf(join).some((alias) => needed.has(alias))) continue;
    found.unshift(join);
    for (const alias of outerAliases(join)) needed.add(alias);
  }
  return found;
}
