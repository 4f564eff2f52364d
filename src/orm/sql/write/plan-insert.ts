import { invalidQuery } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan } from "../plan.js";
import { type Batch, type BatchRules, splitRecords } from "./batches.js";
import { findArrayTypes, findIdentity } from "./catalog.js";
import { identityOf, withIdentity } from "./identity.js";
import {
  type Insert,
  renderInsertHead,
  renderOnConflict,
  renderValues,
} from "./insert-statement.js";
import { renderMerge } from "./mssql-merge.js";
import { goesOneByOne, planMysqlInsert } from "./mysql-insert.js";
import { finishWrite } from "./output.js";
import { renderUnnest } from "./postgres-arrays.js";
import { atomically, DO_NOTHING, run, runAll, runEach } from "./steps.js";

/** SQL Server's limit for a `VALUES`. Elsewhere it keeps statements alike, and so prepared once. */
const ROWS_IN_VALUES = 1000;
const ROWS_IN_ARRAYS = 10_000;

const needsMerge = (def: Insert): boolean =>
  Boolean(def.onConflict ?? (def.output && def.records.length > 1));

function rulesFor(target: Target, def: Insert): BatchRules {
  const { dialect } = target;
  const c = new Compilation(target);
  let { maxParams } = c;
  if (def.onConflict?.update) {
    c.rewrite = (expr) => (expr.type === "excluded" ? "NULL" : undefined);
    maxParams -= c.finish(
      Object.values(def.onConflict.update)
        .map((value) => c.value(value))
        .join(),
    ).params.length;
  }
  return {
    maxRows: dialect === "mysql" && goesOneByOne(target, def) ? 1 : ROWS_IN_VALUES,
    maxParams,
    isUniform: dialect === "sqlite" || (dialect === "mssql" && needsMerge(def)),
    // `DEFAULT` among given ids is 0 on MySQL, an error on SQL Server, and may repeat one on PostgreSQL.
    identity: identityOf(def),
    // PostgreSQL and SQL Server refuse a statement that meets one row twice.
    distinctBy: def.onConflict?.columns,
  };
}

function planRows(c: Compilation, def: Insert, { columns }: Batch, rows: string): Plan {
  const sql = `${renderInsertHead(c, def, columns)} ${rows}${renderOnConflict(c, def.onConflict)}`;
  return withIdentity(c.target, def, columns, finishWrite(c, def, sql));
}

function planBatch(target: Target, def: Insert, batch: Batch): Plan {
  if (batch.columns.length === 0 && def.onConflict)
    return planBatch(target, { ...def, onConflict: undefined }, batch);
  if (target.dialect === "mysql") return planMysqlInsert(target, def, batch);
  const c = new Compilation(target);
  if (target.dialect === "mssql" && batch.columns.length > 0 && needsMerge(def)) {
    return withIdentity(
      target,
      def,
      batch.columns,
      finishWrite(c, def, renderMerge(c, def, batch)),
    );
  }
  return planRows(c, def, batch, renderValues(c, batch));
}

function* plansAsArrays(
  target: Target,
  def: Insert,
  arrayTypes: ReadonlyMap<string, string>,
): Iterable<Plan> {
  const rules = rulesFor(target, def);
  for (const batch of splitRecords(def.records, {
    ...rules,
    maxRows: ROWS_IN_ARRAYS,
    maxParams: Infinity,
  })) {
    const c = new Compilation(target);
    const rows = renderUnnest(c, batch, arrayTypes);
    if (rows !== undefined) yield planRows(c, def, batch, rows);
    else for (const part of splitRecords(batch.records, rules)) yield planBatch(target, def, part);
  }
}

function planBatches(target: Target, def: Insert): Plan {
  if (target.dialect === "postgresql" && def.records.length > ROWS_IN_VALUES) {
    return atomically(function* () {
      return yield* runAll(plansAsArrays(target, def, yield* findArrayTypes(target, def.table)));
    });
  }
  const batches = splitRecords(def.records, rulesFor(target, def));
  if (batches.length === 1) return planBatch(target, def, batches[0]!);
  return atomically(() => runEach(batches, (batch) => planBatch(target, def, batch)));
}

export function planInsert(target: Target, def: Insert): Plan {
  if (!Array.isArray(def.records)) throw invalidQuery("An insert's records must be an array.");
  const { onConflict } = def;
  if (onConflict && !onConflict.columns?.length)
    throw invalidQuery("onConflict needs the columns of a unique key.");
  if (onConflict?.update && Object.keys(onConflict.update).length === 0) {
    return planInsert(target, { ...def, onConflict: { ...onConflict, update: undefined } });
  }
  if (def.records.length === 0) return DO_NOTHING;

  const mayMixIds = def.overrideIdentity && def.records.length > 1 && identityOf(def) === undefined;
  if (!mayMixIds || target.dialect === "sqlite") return planBatches(target, def);
  return atomically(function* () {
    return yield* run(
      planBatches(target, { ...def, aiColName: yield* findIdentity(target, def.table) }),
    );
  });
}
