import type { InsertQueryDef } from "../../defs/query-def.js";
import type { Compilation } from "../compilation.js";
import { renderAssignments, renderNames } from "./assignments.js";
import { type Batch, cellOf, type NewRow, renderCell } from "./batches.js";
import { givesIdentity } from "./identity.js";
import { outputClause } from "./output.js";

/** An insert whose records may hold expressions. */
export type Insert = Omit<InsertQueryDef, "type" | "records"> & { records: readonly NewRow[] };

export type Conflict = NonNullable<InsertQueryDef["onConflict"]>;

/** All that comes before the rows. Without `columns`, they fill the table's by position. */
export function renderInsertHead(
  c: Compilation,
  def: Omit<Insert, "records">,
  columns: readonly string[] | undefined,
): string {
  let sql = `INSERT INTO ${c.objectName(def.table)}`;
  if (def.onConflict?.update && c.dialect !== "mysql") sql += ` AS ${c.alias(def.onConflict.as)}`;
  if (columns?.length) sql += ` (${renderNames(c, columns)})`;
  if (c.dialect === "postgresql" && givesIdentity(def, columns)) sql += " OVERRIDING SYSTEM VALUE";
  return sql + outputClause(c, def, "INSERTED");
}

export function renderValues(c: Compilation, { records, columns, isUniform }: Batch): string {
  if (columns.length === 0) return c.dialect === "mysql" ? "() VALUES ()" : "DEFAULT VALUES";
  let sql = "VALUES ";
  for (let row = 0; row < records.length; row++) {
    const record = records[row]!;
    let separator = row === 0 ? "(" : ", (";
    for (const name of columns) {
      sql += separator + renderCell(c, isUniform ? record[name] : cellOf(record, name));
      separator = ", ";
    }
    sql += ")";
  }
  return sql;
}

/** Has the rest of the statement spell `excluded` this way. */
export function supplyExcluded(c: Compilation, spell: (column: string) => string): void {
  c.rewrite = (expr) => (expr.type === "excluded" ? spell(expr.column) : undefined);
}

/** The clause that PostgreSQL and SQLite share. */
export function renderOnConflict(c: Compilation, conflict: Conflict | undefined): string {
  if (!conflict) return "";
  const clause = ` ON CONFLICT (${renderNames(c, conflict.columns)})`;
  if (!conflict.update) return `${clause} DO NOTHING`;
  supplyExcluded(c, (name) => `excluded.${c.name(name)}`);
  return `${clause} DO UPDATE SET ${renderAssignments(c, Object.entries(conflict.update))}`;
}
