import { mapValues } from "../../../common/map-values.js";
import type { UpsertQueryDef } from "../../defs/query-def.js";
import { invalidQuery } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan, ResultSet } from "../plan.js";
import { type Cell, Computed } from "./batches.js";
import { type Change, joinAliases, selectChanged } from "./change.js";
import { planChange } from "./plan-change.js";
import { planInsert } from "./plan-insert.js";
import { ONE, readingCopyOf, replaceColumns } from "./references.js";
import { atomically, run, type Step } from "./steps.js";

function updateOf({
  table,
  existsSelectQuery: query,
  updateRecord,
  output,
}: UpsertQueryDef): Change {
  const isOnTable = (query.from as { name?: string } | undefined)?.name === table.name;
  if (
    !isOnTable ||
    query.groupBy?.length ||
    query.having?.length ||
    query.with ||
    query.ctes?.length
  ) {
    throw invalidQuery("An upsert must find its rows in its own table, without grouping or CTEs.");
  }
  const { as, where, joins, top, limit, orderBy } = query;
  return { table, as, where, joins, top, limit, orderBy, record: updateRecord, output };
}

function planInsertion(target: Target, def: UpsertQueryDef, update: Change): Plan {
  // One record may serve both cases. Where it reads the row and there is none, it gets NULL.
  let record = replaceColumns(def.insertRecord, [update.as, ...joinAliases(update)], () => ({
    type: "value",
  }));
  if (target.dialect === "mysql") record = readingCopyOf(record, def.table);
  const cells = mapValues(record, (expr): Cell =>
    expr.type === "value" ? (expr.value ?? null) : new Computed(expr),
  );
  return planInsert(target, { ...def, records: [cells] });
}

/** Runs the update, and gives nothing if it found no rows. */
function* tryUpdate(target: Target, def: Change): Step<ResultSet | undefined> {
  const update = planChange(target, def);
  if (def.output) {
    const result = yield* run(update);
    return result.rows.length > 0 ? result : undefined;
  }
  // On SQL Server, triggers and NOCOUNT change the count of affected rows.
  if ("sql" in update && target.dialect !== "mssql") {
    const result = yield update;
    return result.affectedRows > 0 ? result : undefined;
  }
  const c = new Compilation(target);
  const query = selectChanged(def, { found: ONE });
  const { rows } = yield c.finish(
    c.select({ ...query, top: query.limit ? query.top : (query.top ?? 1) }),
  );
  return rows.length > 0 ? yield* run(update) : undefined;
}

export function planUpsert(target: Target, def: UpsertQueryDef): Plan {
  const update = updateOf(def);
  const insert = planInsertion(target, def, update);
  return atomically(function* () {
    return (yield* tryUpdate(target, update)) ?? (yield* run(insert));
  });
}
