import type { OutputDef, QueryDefObjectName } from "../../defs/query-def.js";
import type { Compilation, Target } from "../compilation.js";
import type { Statement } from "../plan.js";
import { renderNames } from "./assignments.js";

interface Write {
  table: QueryDefObjectName;
  output?: OutputDef;
}

export const isMysql8 = (target: Target): boolean =>
  target.dialect === "mysql" && !target.isMariaDb;

/** SQL Server refuses a bare `OUTPUT` on a table with triggers, so rows go through this one. */
const HELD = "#output";
const POSITION = "[~position]";

/** SQL Server's clause, for the middle of a statement. `position` is SQL by which to order the rows. */
export function outputClause(
  c: Compilation,
  { output }: Write,
  side: "INSERTED" | "DELETED",
  position = "0",
): string {
  if (!output || c.dialect !== "mssql") return "";
  return ` OUTPUT ${position}, ${renderNames(c, output.columns, `${side}.`)} INTO ${HELD}`;
}

/** Ends a write so that it gives its output. On SQL Server, it must hold an `outputClause`. */
export function finishWrite(c: Compilation, { table, output }: Write, sql: string): Statement {
  if (!output) return c.finish(c.dialect === "mssql" ? `${sql};` : sql);
  const columns = renderNames(c, output.columns);
  if (c.dialect !== "mssql") return c.finish(`${sql} RETURNING ${columns}`);
  // The union copies the columns' types without their IDENTITY.
  const shape = `SELECT TOP (0) 0 AS ${POSITION}, ${columns}`;
  const from = `FROM ${c.objectName(table)}`;
  return c.finish(
    `${shape} INTO ${HELD} ${from} UNION ALL ${shape} ${from}; ${sql}; ` +
      `SELECT ${columns} FROM ${HELD} ORDER BY ${POSITION}; DROP TABLE ${HELD};`,
  );
}
