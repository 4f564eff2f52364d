import type { DefValue } from "../defs/column-types.js";
import type { Placeholder } from "../defs/expr-def.js";

/** One SQL statement. Its parameters are still the app's values: a driver turns them into its own. */
export interface Statement {
  readonly sql: string;
  readonly params: readonly (DefValue | Placeholder)[];
  /** The aliases of its result, by position, where the SQL had to spell them differently. */
  readonly columns?: readonly string[];
}

/** Rows as arrays, with values as the driver read them. */
export interface ResultSet {
  readonly columns: readonly string[];
  readonly rows: readonly (readonly unknown[])[];
}

export interface StatementResult extends ResultSet {
  /** Rows that a write matched, changed or not. */
  readonly affectedRows: number;
  /** On MySQL, the first id that an insert generated. */
  readonly insertId?: number | bigint;
  /** Result sets after the first, from a procedure. */
  readonly more?: readonly ResultSet[];
}

/**
 * Statements that depend on each other's results. The generator does no I/O: it yields a statement
 * and is given its result, or has its error thrown in, so that a `finally` can yield a clean-up.
 */
export type Steps = Generator<Statement, ResultSet | undefined, StatementResult>;

/** How to carry out one definition. */
export type Plan =
  | Statement
  | {
      /** Whether the steps need a transaction, or a savepoint inside one. */
      readonly isAtomic: boolean;
      steps(): Steps;
    };

/** A definition's SQL, for reading. Where it takes several statements, `sql` and `params` join theirs. */
export interface QueryBuildResult {
  sql: string;
  params: unknown[];
  statements: Statement[];
}
