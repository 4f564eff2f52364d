import { mapValues } from "../../../common/map-values.js";
import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { isAggregate } from "../expressions/render-expression.js";
import { inheritOrder } from "./ordering.js";
import { pageByRank } from "./paging.js";
import {
  addsRows,
  columnsOf,
  isGrouped,
  isLimited,
  isOpaque,
  selectedBy,
  withColumns,
  withSelect,
} from "./query-shape.js";
import {
  type Column,
  column,
  contains,
  isSame,
  mapOperands,
  mapOutputs,
  mapSources,
  outerColumns,
  type Query,
  replaceOuterColumns,
  sourcesOf,
} from "./query-tree.js";
import { freshName } from "./statement-state.js";

/**
 * The distinct values that a join takes from its outer rows. Without LATERAL, the join is computed
 * for all of them at once, and joined back by them (Neumann and Kemper, "Unnesting Arbitrary Queries").
 */
export interface Domain {
  readonly query: Query;
  /** The outer column behind each of the query's aliases. */
  readonly columns: Record<string, Column>;
}

const keysIn = (domain: Domain): string[] => Object.keys(domain.columns);

const keyOf = (domain: Domain, found: Column): string | undefined =>
  keysIn(domain).find((key) => isSame(domain.columns[key], found));

const uses = (domain: Domain, query: Query): boolean =>
  outerColumns(query).some((found) => keyOf(domain, found));

/** Makes a query take the outer values from the table with this alias. */
function readKeysFrom(alias: string, query: Query, domain: Domain): Query {
  return replaceOuterColumns(query, (found) => {
    const key = keyOf(domain, found);
    return key ? column(alias, key) : found;
  });
}

/** Conditions that two tables hold the same outer values, NULLs included. */
function sameKeys(domain: Domain, alias: string, other: string): Expr[] {
  return keysIn(domain).map((key) => ({
    type: "eq",
    source: column(alias, key),
    target: column(other, key),
  }));
}

/** Carries the outer values through each step of a recursion. */
function seedRecursion(
  c: Compilation,
  cte: NonNullable<Query["with"]>,
  domain: Domain,
): Query["with"] {
  const { name, base, recursive } = cte;
  const self = [recursive, ...(recursive.joins ?? [])].find(({ from }) => from === name);
  if (!self) return c.refuse("a recursive query for each outer row that does not join itself");
  const step = withColumns(
    readKeysFrom(self.as, recursive, domain),
    columnsOf(self.as, keysIn(domain)),
  );
  return { name, base: decorrelate(c, base, domain), recursive: step };
}

/** Brings the outer values into a query's own scope, and says under which alias. */
function seed(c: Compilation, query: Query, domain: Domain): { seeded: Query; alias: string } {
  if (
    query.rollup ||
    query.joins?.some(addsRows) ||
    query.ctes?.some((named) => uses(domain, named.query))
  ) {
    c.refuse(
      "a rollup, a right or full join or a named CTE that depends on the outer row of a join",
    );
  }
  const fromSource = (changes: Partial<Query>): { seeded: Query; alias: string } => ({
    seeded: readKeysFrom(query.as, { ...query, ...changes }, domain),
    alias: query.as,
  });
  if (query.from === undefined) return fromSource({ from: domain.query });
  if (query.with && (uses(domain, query.with.base) || uses(domain, query.with.recursive))) {
    if (query.from !== query.with.name)
      c.refuse("a join to a recursive query that depends on an outer row");
    return fromSource({ with: seedRecursion(c, query.with, domain) });
  }
  if (sourcesOf(query).some((source) => uses(domain, source))) {
    return fromSource({ from: mapSources(query, (source) => decorrelate(c, source, domain)) });
  }
  const alias = freshName(c, "outer");
  const seeded = readKeysFrom(alias, query, domain);
  const values: Query = {
    type: "select",
    from: domain.query,
    as: alias,
    joinType: "inner",
    isSingle: true,
  };
  return { seeded: { ...seeded, joins: [values, ...(seeded.joins ?? [])] }, alias };
}

/** Whether a query gives at most one row, and may give one even where its source has none. */
export function isSummary(query: Query): boolean {
  if (query.groupBy?.length || !query.select || query.from === undefined) return false;
  if (isGrouped(query)) return true;
  return (
    query.isSingle === true &&
    !isLimited(query) &&
    selectedBy(query).some((expr) => contains(expr, isOpaque))
  );
}

/** Grouping by the outer values would lose those with no rows, so each column is a scalar subquery. */
function summarize(c: Compilation, query: Query, domain: Domain): Query {
  const as = freshName(c, "outer");
  let rows: Query = { ...query, select: undefined, having: undefined, orderBy: undefined };
  if (uses(domain, { ...rows, where: undefined })) {
    const { seeded, alias } = seed(c, rows, domain);
    rows = { ...seeded, where: [...(seeded.where ?? []), ...sameKeys(domain, alias, as)] };
  }
  const body = readKeysFrom(as, { ...rows, select: query.select, having: query.having }, domain);
  const isAggregated = isGrouped(query);
  const select = mapValues(body.select!, (expr): Expr => {
    const readsRows = !isAggregated || isAggregate(expr) || contains(expr, isOpaque);
    return readsRows ? { type: "subquery", queryDef: { ...body, select: { value: expr } } } : expr;
  });
  const isCertain = isAggregated && !query.having?.length && !isLimited(query);
  const where: Expr[] = isCertain ? [] : [{ type: "exists", query: body }];
  return {
    type: "select",
    from: domain.query,
    as,
    select: { ...select, ...columnsOf(as, keysIn(domain)) },
    where,
  };
}

function partitionWindows(expr: Expr, keys: Expr[]): Expr {
  if (expr.type === "rowNum")
    return { type: "window", fn: { type: "rowNumber" }, spec: { partitionBy: keys } };
  const mapped = mapOperands(expr, (operand) => partitionWindows(operand, keys));
  if (mapped.type !== "window") return mapped;
  return {
    ...mapped,
    spec: { ...mapped.spec, partitionBy: [...keys, ...(mapped.spec.partitionBy ?? [])] },
  };
}

/** Gives a query's rows for every row of the domain, with the domain's columns added. */
export function decorrelate(c: Compilation, source: Query, domain: Domain): Query {
  const query = isLimited(source) ? inheritOrder(c, withSelect(source)) : withSelect(source);
  if (isSummary(query)) return summarize(c, query, domain);
  const { seeded, alias } = seed(c, query, domain);
  const keys = columnsOf(alias, keysIn(domain));
  let rows = mapOutputs(seeded, (expr) => partitionWindows(expr, Object.values(keys)));
  if (rows.groupBy?.length) rows.groupBy = [...Object.values(keys), ...rows.groupBy];
  if (rows.select || alias !== rows.as || query.from === undefined) rows = withColumns(rows, keys);
  return isLimited(rows) ? pageByRank(c, rows, keysIn(domain)) : { ...rows, orderBy: undefined };
}
