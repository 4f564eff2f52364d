import { quote } from "../../common/errors.js";
import type { ResultMeta } from "../defs/column-types.js";
import type { Expr, Ordering } from "../defs/expr-def.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import {
  createState,
  type Identity,
  isLimited,
  mergesRows,
  type QueryState,
} from "./query-state.js";
import { isSameExpr, levelsOf, withKeys } from "./row-keys.js";
import { columnAt, readFrom, shapeOf } from "./shape.js";

export const orderOf = (state: QueryState): Ordering[] | undefined =>
  state.orderBy ?? (mergesRows(state) ? undefined : state.inheritedOrder);

export function toDef(
  state: QueryState,
  select: SelectQueryDef["select"],
  orderBy: Ordering[] | undefined,
): SelectQueryDef {
  const def: SelectQueryDef = { type: "select", from: state.from, as: state.as };
  if (state.combine) def.combine = state.combine;
  if (select) def.select = select;
  if (state.distinct) def.distinct = true;
  if (state.top !== undefined) def.top = state.top;
  if (state.lock) def.lock = true;
  if (state.lockWait) def.lockWait = state.lockWait;
  if (state.where) def.where = state.where;
  if (state.joins) def.joins = state.joins;
  if (orderBy) def.orderBy = orderBy;
  if (state.limit) def.limit = state.limit;
  if (state.groupBy) def.groupBy = state.groupBy;
  if (state.rollup) def.rollup = true;
  if (state.having) def.having = state.having;
  if (state.with) def.with = state.with;
  if (state.ctes) def.ctes = state.ctes;
  return def;
}

/** The query as part of another, which holds its CTEs. There, an order matters only to a limit. */
export function toInnerDef(state: QueryState, select = state.shape.select): SelectQueryDef {
  return toDef(
    { ...state, ctes: undefined },
    select,
    isLimited(state) ? orderOf(state) : undefined,
  );
}

/** The definition to run, and how to read its rows. */
export function toRead(state: QueryState): { def: SelectQueryDef; meta: ResultMeta } {
  const { shape } = state;
  if (!shape.hasLists) return { def: toDef(state, shape.select, orderOf(state)), meta: shape.meta };
  const { units, keys, hidden } = withKeys(state);
  const select = { ...shape.select };
  const meta: ResultMeta = { columns: { ...shape.meta.columns }, joins: shape.meta.joins, keys };
  if (hidden.length > 0) meta.hidden = hidden;
  for (const alias of hidden) {
    select[alias] = units[alias]!.expr;
    meta.columns[alias] = units[alias]!.dataType;
  }
  return { def: toDef(state, select, orderOf(state)), meta };
}

/**
 * Makes the query a subquery. It keeps its alias, and passes out its keys and its order as extra
 * columns, which the query around it never selects.
 */
export function wrap(state: QueryState, as = state.as): QueryState {
  const { units, keys } = withKeys(state);
  const select: Record<string, Expr> = {};
  for (const alias in units) select[alias] = units[alias]!.expr;

  const order: Ordering[] = [];
  for (const [expr, ...direction] of orderOf(state) ?? []) {
    let alias = Object.keys(select).find((name) => isSameExpr(select[name]!, expr));
    if (alias === undefined && state.distinct) break;
    alias ??= `~order${order.length}`;
    select[alias] = expr;
    order.push([columnAt(as, alias), ...direction]);
  }

  const identities = [...levelsOf(state.shape.meta)].map(([path, aliases]): Identity => {
    // Distinct rows are told apart by all of their columns, whichever are selected later.
    const key = keys[path] ?? (state.distinct ? aliases : undefined);
    return {
      scope: path === "" ? as : `${as}.${path}`,
      keys: key?.map((alias) => new ExprUnit(units[alias]!.dataType, columnAt(as, alias))),
      isList: path !== "",
    };
  });
  const shape = shapeOf(readFrom(as, state.shape.columns));
  return {
    ...createState(state.db, toInnerDef(state, select), as, shape, identities, state.source),
    inheritedOrder: order.length > 0 ? order : undefined,
    ctes: state.ctes,
  };
}

export function mergeCtes(
  first: QueryState["ctes"],
  second: QueryState["ctes"],
): QueryState["ctes"] {
  if (!first || !second) return first ?? second;
  const added = second.filter((cte) => !first.includes(cte));
  const clash = added.find(({ name }) => first.some((cte) => cte.name === name));
  if (clash) throw invalidQuery(`Two different CTEs are named ${quote(clash.name)}. Rename one.`);
  return [...first, ...added];
}
