import type { DbContextDef, DbContextInstance } from "../context/db-context.js";
import { invalidQuery } from "../errors.js";
import type { WhereExprUnit } from "../expr/expr-unit.js";
import type { QueryableRecord } from "../query/records.js";

export type Operation = "select" | "insert" | "update" | "delete";

type ColumnOf<TSource> = TSource extends { $inferColumns: infer T }
  ? keyof T & string
  : TSource extends { $inferSelect: infer T }
    ? keyof T & string
    : never;

/** What one caller may do with one table or view. */
export interface TableRule<TSource, TDb> {
  allow: readonly Operation[];
  /** The rows that exist for this caller. Subqueries on `db` see every row. `[]` means all rows. */
  where?: (
    row: QueryableRecord<TSource extends { $inferSelect: infer T } ? T : never>,
    db: TDb,
  ) => WhereExprUnit[];
  /** Columns that cannot be read. */
  hidden?: readonly ColumnOf<TSource>[];
  /** Columns that cannot be written. An auto-increment column never can. */
  readOnly?: readonly ColumnOf<TSource>[];
  /** Values that an insert gets whatever the caller gave. An update cannot change them. */
  set?: TSource extends { $inferInsert: infer T } ? Partial<T> : never;
}

type Rules<TDef extends DbContextDef> = {
  [K in keyof (TDef["tables"] & TDef["views"])]?: TableRule<
    (TDef["tables"] & TDef["views"])[K],
    DbContextInstance<TDef>
  >;
};

type ContextOf<TRulesFor> = TRulesFor extends (ctx: infer TContext) => unknown ? TContext : never;

/** A schema, and the rules for a caller of it. Make one with `definePolicies`. */
export interface Policies<TContext, TDef extends DbContextDef = DbContextDef> {
  readonly dbContextDef: TDef;
  readonly rulesFor: (ctx: TContext) => object | Promise<object>;
}

/** Defines what a caller may do, under the keys of the tables and views. All else is denied. */
// The function's own type is inferred, and the context read from it: TypeScript does not infer a
// parameter's type from a function whose result has callbacks still to be typed.
export function definePolicies<
  TDef extends DbContextDef,
  TRulesFor extends (ctx: never) => Rules<TDef> | Promise<Rules<TDef>>,
>(dbContextDef: TDef, rulesFor: TRulesFor): Policies<ContextOf<TRulesFor>, TDef>;
export function definePolicies(
  dbContextDef: DbContextDef,
  rulesFor: (ctx: never) => object,
): Policies<never> {
  if (typeof dbContextDef?.tables !== "object" || typeof rulesFor !== "function") {
    throw invalidQuery("Write definePolicies(dbContextDef, (ctx) => ({ table: { allow: […] } })).");
  }
  return { dbContextDef, rulesFor };
}
