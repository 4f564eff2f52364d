import type { Expr } from "../defs/expr-def.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { isGrouped, type QueryState, spansRows } from "./query-state.js";
import { levelsOf, withKeys } from "./row-keys.js";
import { toDef, toInnerDef, wrap } from "./select-def.js";
import { shapeOf, toColumns } from "./shape.js";

/** The query in a form whose selection can be replaced without changing its rows. */
function replaceable(state: QueryState): QueryState {
  // Groups have no columns of their own until `select` gives them some.
  if (isGrouped(state) && !state.isProjected)
    return wrap({ ...state, shape: shapeOf(toColumns({ one: 1 })) });
  return spansRows(state) || state.lock ? wrap(state) : state;
}

/** A query with one row for each record, however many rows its lists take. */
function parents(state: QueryState): QueryState {
  const { units, keys } = withKeys(state);
  const aliases = keys[""] ?? levelsOf(state.shape.meta).get("")!;
  const select: Record<string, Expr> = { one: { type: "value", value: 1 } };
  aliases.forEach((alias, index) => (select[`key${index}`] = units[alias]!.expr));
  const from = toInnerDef({ ...state, distinct: true }, select);
  return {
    ...state,
    from,
    combine: undefined,
    joins: undefined,
    where: undefined,
    with: undefined,
  };
}

export function countDef(given: QueryState): SelectQueryDef {
  const state = replaceable(given);
  return toDef(
    state.shape.hasLists ? parents(state) : state,
    { count: { type: "count" } },
    undefined,
  );
}

export function existsDef(state: QueryState): SelectQueryDef {
  return toDef({ ...replaceable(state), top: 1 }, { one: { type: "value", value: 1 } }, undefined);
}
