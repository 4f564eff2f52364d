import type { Compilation } from "../compilation.js";

/** What the selects of one statement share. */
export interface StatementState {
  names: number;
  selects: number;
  isRecursive?: boolean;
  /** For each CTE in scope, the SQL that reads it. */
  ctes?: ReadonlyMap<string, string>;
  /** Under a deadline, a column of each CTE, by the SQL that reads it. */
  cteColumns?: Map<string, readonly string[]>;
  /** On SQL Server, the CTEs to put before the statement, if its writer has made room for them. */
  hoisted?: string[];
}

const STATES = new WeakMap<Compilation, StatementState>();

export function stateOf(c: Compilation): StatementState {
  let state = STATES.get(c);
  if (!state) STATES.set(c, (state = { names: 0, selects: 0 }));
  return state;
}

/** A name for a table or column of the compiler's own, used nowhere else in the statement. */
export function freshName(c: Compilation, purpose: string): string {
  return `~${purpose}${++stateOf(c).names}`;
}
