import type {
  InsertIfNotExistsQueryDef,
  InsertIntoQueryDef,
  SelectQueryDef,
} from "../../defs/query-def.js";
import { Compilation, type Target } from "../compilation.js";
import { isParameter } from "../expressions/operands.js";
import type { Plan } from "../plan.js";
import { hoistCtes } from "../select/ctes.js";
import { planSelect } from "../select/render-select.js";
import { renderStored } from "./assignments.js";
import { type NewRow, renderCell } from "./batches.js";
import { withIdentity } from "./identity.js";
import { renderInsertHead } from "./insert-statement.js";
import { finishWrite, isMysql8 } from "./output.js";
import { planInsert } from "./plan-insert.js";
import { ONE } from "./references.js";
import { atomically, NO_ROWS, run } from "./steps.js";

export function planInsertIfNotExists(target: Target, def: InsertIfNotExistsQueryDef): Plan {
  const c = new Compilation(target);
  const isAbsent = c.conditions([
    { type: "not", arg: { type: "exists", query: def.existsSelectQuery } },
  ]);
  const condition = `${c.dialect === "mysql" ? "FROM DUAL " : ""}WHERE ${isAbsent}`;
  const columns = Object.keys(def.record).filter((name) => def.record[name] !== undefined);
  if (columns.length > 0 && !(def.output && isMysql8(target))) {
    const values = columns.map((name) => renderCell(c, def.record[name])).join(", ");
    const sql = `${renderInsertHead(c, def, columns)} SELECT ${values} ${condition}`;
    return withIdentity(target, def, columns, finishWrite(c, def, sql));
  }
  const insert = planInsert(target, { ...def, records: [def.record] });
  return atomically(function* () {
    const { rows, columns } = yield c.finish(`SELECT 1 AS ${c.name("absent")} ${condition}`);
    // A result without columns is not from a database, and the insert is worth showing.
    return rows.length > 0 || columns.length === 0 ? yield* run(insert) : NO_ROWS;
  });
}

/**
 * PostgreSQL gives a parameter its column's type only in the outermost, plain select list. Anywhere
 * else it is text, which a json, uuid or date column refuses.
 */
function renderSource(c: Compilation, query: SelectQueryDef): string {
  const selected = Object.entries(query.select ?? {});
  if (c.dialect !== "postgresql" || !selected.some(([, value]) => isParameter(value)))
    return c.select(query);
  const select = Object.fromEntries(
    selected.map(([name, value]) => [name, isParameter(value) ? ONE : value]),
  );
  const source = c.name("~source");
  const values = selected.map(([name, value]) =>
    isParameter(value) ? renderStored(c, value) : `${source}.${c.alias(name)}`,
  );
  return `SELECT ${values.join(", ")} FROM (${c.select({ ...query, select })}) AS ${source}`;
}

function planCopy(
  target: Target,
  def: InsertIntoQueryDef,
  columns: readonly string[] | undefined,
): Plan {
  const c = new Compilation(target);
  const sql = hoistCtes(
    c,
    () => `${renderInsertHead(c, def, columns)} ${renderSource(c, def.recordsSelectQuery)}`,
  );
  return withIdentity(target, def, columns, finishWrite(c, def, sql));
}

export function planInsertInto(target: Target, def: InsertIntoQueryDef): Plan {
  const query = def.recordsSelectQuery;
  if (def.output && isMysql8(target)) {
    // The ids of an INSERT … SELECT need not be consecutive, so its rows could not be found again.
    return atomically(function* () {
      const { columns, rows } = yield* run(planSelect(target, query));
      const records = rows.map(
        (row) => Object.fromEntries(columns.map((name, at) => [name, row[at]])) as NewRow,
      );
      return yield* run(planInsert(target, { ...def, records }));
    });
  }
  if (query.select) return planCopy(target, def, Object.keys(query.select));
  // Columns are matched by name, as two tables need not list them in the same order.
  return atomically(function* () {
    const { columns } = yield* run(
      planSelect(target, { type: "select", from: query, as: "~source", top: 0 }),
    );
    return yield* run(planCopy(target, def, columns.length > 0 ? columns : undefined));
  });
}
