import { quote } from "../../../common/errors.js";
import type { Compilation } from "../compilation.js";
import { renderAssignments, renderNames } from "./assignments.js";
import { type Batch, renderCell } from "./batches.js";
import { type Insert, supplyExcluded } from "./insert-statement.js";
import { outputClause } from "./output.js";

const SOURCE = "[~new]";
const POSITION = "[~position]";

/**
 * A uniform batch as a `MERGE`: SQL Server's native upsert, and its only insert whose output can say
 * which record a row came from.
 */
export function renderMerge(c: Compilation, def: Insert, { records, columns }: Batch): string {
  // `VALUES` would take a column of NULLs for an int, which not every type can be assigned.
  const sent = columns.filter((name) => records.some((record) => record[name] !== null));
  const incoming = (name: string): string => {
    if (!columns.includes(name))
      c.refuse(`excluded(${quote(name)}) for a record that does not give that column`);
    return sent.includes(name) ? `${SOURCE}.${c.name(name)}` : "NULL";
  };
  const rows = records.map(
    (record, at) => `(${[at, ...sent.map((name) => renderCell(c, record[name]))].join(", ")})`,
  );
  const source = `(VALUES ${rows.join(", ")}) AS ${SOURCE} (${[POSITION, ...sent.map((name) => c.name(name))].join(", ")})`;

  const conflict = def.onConflict?.columns.every((name) => sent.includes(name))
    ? def.onConflict
    : undefined;
  let sql = `MERGE INTO ${c.objectName(def.table)}`;
  if (conflict) {
    const alias = c.alias(conflict.as);
    const matches = conflict.columns.map((name) => `${alias}.${c.name(name)} = ${incoming(name)}`);
    // Without HOLDLOCK, two connections can both find no match.
    sql += ` WITH (HOLDLOCK) AS ${alias} USING ${source} ON ${matches.join(" AND ")}`;
    supplyExcluded(c, incoming);
    if (conflict.update)
      sql += ` WHEN MATCHED THEN UPDATE SET ${renderAssignments(c, Object.entries(conflict.update))}`;
  } else {
    sql += ` USING ${source} ON 1 = 0`;
  }
  sql += ` WHEN NOT MATCHED THEN INSERT (${renderNames(c, columns)}) VALUES (${columns.map(incoming).join(", ")})`;
  return sql + outputClause(c, def, "INSERTED", `${SOURCE}.${POSITION}`);
}
