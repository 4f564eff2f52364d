import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { withColumns } from "./query-shape.js";
import { aliasesOf, column, isSame, type Query, replaceScopeColumns } from "./query-tree.js";
import { freshName } from "./statement-state.js";

type OverRows = Omit<Query, "from"> & { from: Query };

/** The columns that a derived table must give, so that the query around it can use its expressions. */
export class Exports {
  readonly columns: Record<string, Expr> = {};

  constructor(
    private readonly c: Compilation,
    private readonly alias: string,
  ) {}

  /** Gives the column that holds an expression, seen from outside the derived table. */
  add(expr: Expr): Expr {
    const known = Object.keys(this.columns).find((key) => isSame(this.columns[key], expr));
    const name = known ?? freshName(this.c, "c");
    this.columns[name] = expr;
    return column(this.alias, name);
  }
}

/**
 * Makes `outer` read from a derived table of `rows`, under the same alias. That table gives all the
 * columns of its source, and those of its joins that `outer` uses.
 */
export function readThrough(outer: Query, rows: Query, exports: Exports): OverRows {
  const joined = aliasesOf(rows).slice(1);
  const query = replaceScopeColumns(outer, (found) =>
    joined.includes(found.path[0]!) ? exports.add(found) : found,
  );
  return { ...query, from: withColumns(rows, exports.columns) };
}

/** Moves a query's source, joins, filter and lock into a derived table. */
export function deriveRows(query: Query, exports: Exports): OverRows {
  const { from, combine, joins, where, lock, lockWait, ...outer } = query;
  return readThrough(
    outer,
    { type: "select", as: query.as, from, combine, joins, where, lock, lockWait },
    exports,
  );
}
