import type { SelectQueryDef } from "../../defs/query-def.js";
import { invalidQuery } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Statement } from "../plan.js";
import { renderClauses } from "./clauses.js";
import { allowDeepRecursion, hoistCtes, renderWithCtes } from "./ctes.js";
import { emulateFullJoins } from "./full-joins.js";
import { expandRollup, groupByColumns, reachGroupsInHaving } from "./grouping.js";
import { placeLock } from "./locking.js";
import { inheritOrder, orderChildren, orderDistinct, tidyOrder } from "./ordering.js";
import { pageParents } from "./paging.js";
import { emulatePerRowJoins, liftSourceConditions, selectNestedJoins } from "./per-row-joins.js";
import { isLimited, keysOf, withSelect } from "./query-shape.js";
import type { Query } from "./query-tree.js";
import { stateOf } from "./statement-state.js";

/** Emulations repeat parts of a query, so a small definition could otherwise ask for a huge statement. */
const MAX_SELECTS = 2000;

/**
 * Rewrites a query into one that the dialect can run. A step gives back a query that it has nothing
 * to do with, and what it moves into a derived table comes through here again when that is written.
 */
function lower(c: Compilation, source: Query, isStatement: boolean): Query {
  let query = selectNestedJoins(c, source);
  if (isStatement || isLimited(query)) query = inheritOrder(c, query);
  query = liftSourceConditions(c, query);
  query = pageParents(c, query);
  if (isStatement) query = orderChildren(c, query);
  query = tidyOrder(query);
  query = expandRollup(c, query);
  query = groupByColumns(c, query);
  query = reachGroupsInHaving(c, query);
  query = orderDistinct(c, query);
  query = placeLock(c, query);
  query = emulatePerRowJoins(c, query);
  return emulateFullJoins(c, query);
}

function render(c: Compilation, def: Query, isStatement: boolean): string {
  if (++stateOf(c).selects > MAX_SELECTS)
    throw invalidQuery(`A statement can hold at most ${MAX_SELECTS} subqueries.`);
  const query = withSelect(def);
  if (!query.with && !query.ctes?.length)
    return renderClauses(c, lower(c, query, isStatement), isStatement);
  const body = { ...query, with: undefined, ctes: undefined };
  return renderWithCtes(c, query, () => renderClauses(c, lower(c, body, isStatement), isStatement));
}

/** A query, without parentheses, that is valid as a subquery. */
export function renderSelect(c: Compilation, def: SelectQueryDef): string {
  return render(c, def, false);
}

export function planSelect(target: Target, def: SelectQueryDef): Statement {
  const c = new Compilation(target);
  const keys = keysOf(def);
  const sql = hoistCtes(c, () => render(c, def, true));
  return c.finish(allowDeepRecursion(c, sql), keys?.length ? keys : undefined);
}
