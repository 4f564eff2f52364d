import { quote } from "../../common/errors.js";
import type { Expr, Ordering } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";
import { call, type Callback, exprOf, exprsOf, unshadowed } from "./callbacks.js";
import { reachOf } from "./expr-tree.js";
import { append, isGrouped, isLimited, type QueryState, spansRows } from "./query-state.js";
import { withoutPhantoms } from "./row-keys.js";
import { orderOf, wrap } from "./select-def.js";
import { nullable, shapeOf, toColumns } from "./shape.js";

// Each step works on the result of those before it. Where SQL would apply its clause earlier than
// that, the query so far becomes a subquery. Filters and orders are the exception: as in SQL, they
// apply before `top` and `limit`, wherever they are called.

/** Whether it selects aggregates, and `groupBy` may be yet to come. */
const awaitsGroups = (state: QueryState): boolean => state.reach.hasAggregate && !state.groupBy;

function project(state: QueryState, callback: Callback): QueryState {
  const columns = toColumns(call(state, callback));
  const shape = shapeOf(state.rollup ? nullable(columns) : columns);
  const next = {
    ...state,
    shape,
    isProjected: true,
    awaitsAggregates: false,
    reach: reachOf(Object.values(shape.select)),
  };
  return shape.hasLists ? { ...next, shape: withoutPhantoms(next) } : next;
}

export function select(given: QueryState, callback: Callback): QueryState {
  const state = unshadowed(given);
  if (state.isProjected && (state.distinct || awaitsGroups(state)))
    return project(wrap(state), callback);
  const next = project(state, callback);
  if (state.awaitsAggregates) return next;
  const changesRows =
    next.reach.hasAggregate || next.reach.hasWindow || state.shape.hasLists !== next.shape.hasLists;
  const isSettled = state.isProjected ? spansRows(state) : isLimited(state) && !isGrouped(state);
  const readsDistinctRows = state.distinct && (next.reach.hasAggregate || next.reach.hasWindow);
  return (changesRows && isSettled) || readsDistinctRows ? project(wrap(state), callback) : next;
}

export function where(given: QueryState, conditionsOf: Callback<Expr[]>): QueryState {
  const own = unshadowed(given);
  const isSettled = (own.reach.hasWindow && !awaitsGroups(own)) || (own.rollup && own.isProjected);
  const state = isSettled ? wrap(own) : own;
  const conditions = call(state, conditionsOf);
  if (!isGrouped(state)) return { ...state, where: append(state.where, conditions) };
  const onGroups = conditions.filter((condition) => reachOf([condition]).hasAggregate);
  const onRows = conditions.filter((condition) => !onGroups.includes(condition));
  return { ...state, where: append(state.where, onRows), having: append(state.having, onGroups) };
}

export function having(state: QueryState, callback: Callback): QueryState {
  const conditionsOf = (columns: never): Expr[] => exprsOf(callback(columns), "having");
  return { ...state, having: append(state.having, call(state, conditionsOf)) };
}

export function groupBy(given: QueryState, callback: Callback, isRollup: boolean): QueryState {
  const own = unshadowed(given);
  const isSettled =
    isLimited(own) || own.distinct || (own.groupBy && own.isProjected) || own.reach.hasWindow;
  const state = isSettled && !awaitsGroups(own) ? wrap(own) : own;
  const grouped = {
    ...state,
    awaitsAggregates: state.isProjected && !state.reach.hasAggregate,
    groupBy: append(state.groupBy, exprsOf(call(state, callback), "groupBy")),
  };
  if (!isRollup) return grouped;
  if (!grouped.groupBy) throw invalidQuery("A rollup needs at least one expression to group by.");
  return { ...grouped, rollup: true, shape: shapeOf(nullable(state.shape.columns)) };
}

export function distinct(state: QueryState): QueryState {
  return { ...(isLimited(state) ? wrap(state) : state), distinct: true };
}

export function orderBy(
  given: QueryState,
  callback: Callback,
  direction?: string,
  nulls?: string,
): QueryState {
  if (direction !== undefined && direction !== "ASC" && direction !== "DESC") {
    throw invalidQuery(`The direction must be "ASC" or "DESC", not ${quote(String(direction))}.`);
  }
  if (nulls !== undefined && nulls !== "first" && nulls !== "last") {
    throw invalidQuery(`nulls must be "first" or "last", not ${quote(String(nulls))}.`);
  }
  const state = unshadowed(given);
  const expr = exprOf(call(state, callback), "orderBy");
  let ordering: Ordering = direction ? [expr, direction] : [expr];
  if (nulls) ordering = [expr, direction ?? "ASC", nulls === "first" ? "FIRST" : "LAST"];
  return { ...state, orderBy: append(state.orderBy, [ordering]) };
}

function checkCount(count: number, what: string): void {
  if (Number.isSafeInteger(count) && count >= 0) return;
  throw invalidQuery(`${what} must be a whole number from 0 up, not ${quote(String(count))}.`);
}

export function top(state: QueryState, count: number): QueryState {
  checkCount(count, "top");
  if (state.limit) return { ...state, limit: [state.limit[0], Math.min(state.limit[1], count)] };
  return { ...state, top: Math.min(state.top ?? count, count) };
}

export function limit(state: QueryState, skip: number, take: number): QueryState {
  checkCount(skip, "The skip of limit");
  checkCount(take, "The take of limit");
  if (!orderOf(state))
    throw invalidQuery("Call orderBy before limit: without an order, pages can overlap.");
  const [skipped, available] = state.limit ?? [0, state.top ?? Infinity];
  return {
    ...state,
    top: undefined,
    limit: [skipped + skip, Math.max(0, Math.min(take, available - skip))],
  };
}

export function lock(state: QueryState, skipLocked?: boolean, nowait?: boolean): QueryState {
  if (skipLocked && nowait) throw invalidQuery("lock takes skipLocked or nowait, not both.");
  const lockWait = skipLocked ? "skipLocked" : nowait ? "nowait" : undefined;
  return { ...state, lock: true, lockWait };
}
