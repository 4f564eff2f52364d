import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import type { QueryState } from "./query-state.js";
import { wrap } from "./select-def.js";

/** A user's function of a query's columns, before its result has been checked. */
export type Callback<T = unknown> = (columns: never) => T;

/** The aliases of the queries whose callbacks are running. Callbacks are synchronous. */
const enclosing: string[] = [];

export function call<T>(state: QueryState, callback: Callback<T>): T {
  enclosing.push(state.as);
  try {
    return callback(state.shape.columns as never);
  } finally {
    enclosing.pop();
  }
}

/** A query that is used inside its own callback gets a new alias, or it would hide the outer row. */
export function unshadowed(state: QueryState): QueryState {
  return enclosing.length > 0 && enclosing.includes(state.as)
    ? wrap(state, state.db.getNextAlias())
    : state;
}

export function exprOf(value: unknown, method: string): Expr {
  if (value instanceof ExprUnit) return value.expr;
  const found = value === undefined || value === null ? String(value) : `a plain ${typeof value}`;
  throw invalidQuery(
    `${method} needs a column or an expression made with expr, but was given ${found}.`,
  );
}

export function exprsOf(values: unknown, method: string): Expr[] {
  if (!Array.isArray(values)) throw invalidQuery(`The callback of ${method} must return an array.`);
  const exprs: Expr[] = [];
  // Not `map`, which would pass over a hole.
  for (const value of values) exprs.push(exprOf(value, method));
  return exprs;
}
