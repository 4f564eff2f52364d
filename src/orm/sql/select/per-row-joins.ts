import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { decorrelate, type Domain, isSummary } from "./decorrelation.js";
import { Exports } from "./derived-rows.js";
import {
  addsRows,
  conjuncts,
  isLimited,
  isOpaque,
  joinsFor,
  mixesRows,
  UNLIMITED,
  withColumns,
  withSelect,
} from "./query-shape.js";
import {
  aliasesOf,
  type Column,
  column,
  contains,
  isCorrelated,
  isQuery,
  isSame,
  mapSources,
  outerAliases,
  outerColumns,
  type Query,
  replaceColumns,
  replaceScopeColumns,
  sourcesOf,
} from "./query-tree.js";
import { freshName } from "./statement-state.js";

/** Whether a join is a query to run for each outer row, and not just a source with a condition. */
export function isPerRow(join: Query): boolean {
  if (join.isDerived) return false;
  if (join.select || join.extras || join.from === undefined || isLimited(join)) return true;
  if (join.distinct || join.lock || join.with || join.ctes?.length) return true;
  return (
    Boolean(join.joins?.length || join.groupBy?.length || join.having?.length) ||
    sourcesOf(join).some(isCorrelated)
  );
}

/** Gives a `select` to each join that has joins and none, so that the query can reach their columns. */
export function selectNestedJoins(c: Compilation, source: Query): Query {
  let query = source;
  source.joins?.forEach((join, at) => {
    if (join.select || !join.joins?.length) return;
    const nested = aliasesOf(join).slice(1);
    const exports = new Exports(c, join.as);
    query = replaceScopeColumns(query, (found) =>
      nested.includes(found.path[0]!) ? exports.add(found) : found,
    );
    query.joins![at] = withColumns(withSelect(query.joins![at]!), exports.columns);
  });
  return query;
}

function joinTo(from: Query, { as, joinType, isSingle }: Query, where: Expr[]): Query {
  return { type: "select", from, as, joinType, isSingle, where };
}

/** Moves the conditions on the outer row out of a join's query, if that leaves its meaning alone. */
function liftConditions(c: Compilation, join: Query, as = join.as): Query | undefined {
  if (isLimited(join) || mixesRows(join) || isSummary(join)) return undefined;
  const own = aliasesOf(join);
  const all = conjuncts(join.where);
  // A right or full join keeps the rows that fail its condition, so none can be a filter.
  const local = addsRows(join)
    ? []
    : all.filter((expr) => outerAliases(expr).every((alias) => own.includes(alias)));
  const query = { ...withSelect(join), where: local, orderBy: undefined };
  if (isCorrelated(query)) return undefined;
  const exports = new Exports(c, as);
  const expose = (found: Column): Expr =>
    own.includes(found.path[0]!) ? exports.add(found) : found;
  const lifted = all
    .filter((expr) => !local.includes(expr))
    .map((expr) => replaceColumns(expr, expose));
  return joinTo(withColumns(query, exports.columns), join, lifted);
}

const isUnstable = (expr: Expr): boolean =>
  contains(expr, (node) => node.type === "random" || isOpaque(node));

/** A sample would be another one when read again, so the domain takes all that it could hold. */
function withoutSampling(query: Query): Query {
  const isSample = query.orderBy?.some(([expr]) => isUnstable(expr));
  const where = conjuncts(query.where).filter(
    (expr) => !contains(expr, ({ type }) => type === "random"),
  );
  return { ...query, ...(isSample && UNLIMITED), where, from: mapSources(query, withoutSampling) };
}

/** It may hold more than the outer rows do. The query's own filter narrows it, so that indexes are used. */
function domainOf(c: Compilation, query: Query, before: Query[], used: Column[]): Domain {
  const distinct = used.filter(
    (found, at) => used.findIndex((other) => isSame(found, other)) === at,
  );
  const columns = Object.fromEntries(distinct.map((found) => [freshName(c, "k"), found]));
  const joins = before.some(addsRows)
    ? before
    : joinsFor(
        before,
        used.map(({ path }) => path[0]!),
      );
  const { as, combine } = query;
  const scope = [as, ...joins.map((join) => join.as)];
  const where = conjuncts(query.where).filter(
    (expr) => !isUnstable(expr) && outerAliases(expr).every((alias) => scope.includes(alias)),
  );
  const from = mapSources(query, withoutSampling);
  return {
    columns,
    query: { type: "select", from, combine, as, joins, where, select: columns, distinct: true },
  };
}

function withoutLateral(c: Compilation, query: Query, before: Query[], join: Query): Query {
  const scope = [query.as, ...before.map(({ as }) => as)];
  const outer = outerColumns(join);
  const used = outer.filter(({ path }) => scope.includes(path[0]!));
  // A derived table with joins of its own is computed whole, unless a domain narrows it.
  const prefersDomain = join.joins?.length && !addsRows(join) && used.length === outer.length;
  const lifted = prefersDomain ? undefined : liftConditions(c, join);
  if (lifted) return lifted;
  if (used.length === 0) return joinTo(join, join, []);
  if (addsRows(join)) c.refuse(`a ${join.joinType} join that is computed for each outer row`);
  const domain = domainOf(c, query, before, used);
  const where = Object.entries(domain.columns).map(([key, target]): Expr => ({
    type: "eq",
    source: column(join.as, key),
    target,
  }));
  return joinTo(decorrelate(c, join, domain), join, where);
}

/** Turns per-row joins into joins of derived tables, wherever LATERAL or APPLY cannot serve. */
export function emulatePerRowJoins(c: Compilation, query: Query): Query {
  const hasLateral = c.dialect !== "sqlite" && !c.target.isMariaDb;
  const needsEmulation = (join: Query): boolean =>
    (!hasLateral || addsRows(join)) && isPerRow(join);
  if (!query.joins?.some(needsEmulation)) return query;
  const joins: Query[] = [];
  for (const join of query.joins) {
    joins.push(
      needsEmulation(join)
        ? { ...withoutLateral(c, query, [...joins], join), isDerived: true }
        : join,
    );
  }
  return { ...query, joins };
}

/** On MariaDB a derived table cannot see an outer row, so the query around it tests that row instead. */
export function liftSourceConditions(c: Compilation, query: Query): Query {
  if (!c.target.isMariaDb || !isQuery(query.from) || !isCorrelated(query.from)) return query;
  if (query.joins?.some(addsRows)) return query;
  const lifted = liftConditions(c, liftSourceConditions(c, withSelect(query.from)), query.as);
  return lifted
    ? { ...query, from: lifted.from, where: [...lifted.where!, ...(query.where ?? [])] }
    : query;
}
