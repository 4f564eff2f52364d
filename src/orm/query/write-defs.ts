import type { ResultMeta } from "../defs/column-types.js";
import type {
  DeleteQueryDef,
  InsertIfNotExistsQueryDef,
  InsertIntoQueryDef,
  InsertQueryDef,
  OutputDef,
  QueryDefObjectName,
  SelectQueryDef,
  UpdateQueryDef,
  UpsertQueryDef,
} from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import { call, type Callback } from "./callbacks.js";
import { isLimited, mergesRows, type QueryState, type Source } from "./query-state.js";
import { orderOf, toDef } from "./select-def.js";
import { mapColumns } from "./shape.js";
import { factsOf, isView, stateOf } from "./sources.js";
import { columnOf, toExprRecord, toValueRecords } from "./write-values.js";

/** The names of the columns that a write is asked to give back. */
export type Outputs = readonly string[] | undefined;

const hasItems = (list: unknown): boolean => Array.isArray(list) && list.length > 0;

export function tableOf(state: QueryState): Source {
  const { source, from } = state;
  if (!source || isView(source) || state.isProjected || mergesRows(state)) {
    throw invalidQuery(
      "Only a query on a table can write, and not after select, distinct or groupBy.",
    );
  }
  if (!Object.hasOwn(from as object, "name")) {
    throw invalidQuery(
      "A subquery cannot write. Leave out wrap, and call where and join before top or limit.",
    );
  }
  return source;
}

export function outputMeta(table: Source, outputs: readonly string[]): ResultMeta {
  return {
    columns: Object.fromEntries(outputs.map((name) => [name, columnOf(table, name).type])),
    joins: {},
  };
}

function targetOf(
  state: QueryState,
  table: Source,
  outputs: Outputs,
): { table: QueryDefObjectName; output?: OutputDef } {
  const name = state.db.getQueryDefObjectName(table);
  if (outputs === undefined) return { table: name };
  if (!hasItems(outputs)) {
    throw invalidQuery("The output columns must be an array of at least one name.");
  }
  const { primaryKey, aiColName } = factsOf(table);
  const output: OutputDef = {
    columns: Object.keys(outputMeta(table, outputs).columns),
    pkColNames: primaryKey,
  };
  if (aiColName) output.aiColName = aiColName;
  return { table: name, output };
}

function identityOf(
  table: Source,
  records: Record<string, unknown>[],
): { aiColName?: string; overrideIdentity?: true } {
  const { aiColName } = factsOf(table);
  if (aiColName === undefined) return {};
  const isGiven = records.some((record) => (record[aiColName] ?? undefined) !== undefined);
  return isGiven ? { aiColName, overrideIdentity: true } : { aiColName };
}

/** `update` is given the stored row, and the one that was to be inserted. */
export function onConflict(
  state: QueryState,
  names: readonly string[],
  update?: (row: never, excluded: never) => unknown,
): QueryState {
  const table = tableOf(state);
  if (!hasItems(names)) throw invalidQuery("onConflict needs the columns of a unique key.");
  for (const name of names) columnOf(table, name);
  const conflict = { columns: [...names], as: state.as };
  if (!update) return { ...state, onConflict: conflict };
  const row = stateOf(state.db, table, state.as).shape.columns;
  const excluded = mapColumns(
    row,
    (unit, column) => new ExprUnit(unit.dataType, { type: "excluded", column }),
  );
  const record = toExprRecord(
    table,
    call(state, () => update(row as never, excluded as never)),
  );
  return {
    ...state,
    onConflict: Object.keys(record).length > 0 ? { ...conflict, update: record } : conflict,
  };
}

export function insertDef(state: QueryState, given: unknown, outputs: Outputs): InsertQueryDef {
  const table = tableOf(state);
  const records = toValueRecords(table, given);
  const def: InsertQueryDef = {
    type: "insert",
    ...targetOf(state, table, outputs),
    records,
    ...identityOf(table, records),
  };
  if (!state.onConflict) return def;
  if (state.where)
    throw invalidQuery("where does not apply to onConflict. Use expr.if in its update.");
  return { ...def, onConflict: state.onConflict };
}

function refuseConflictTarget(state: QueryState): void {
  if (state.onConflict) throw invalidQuery("onConflict applies only to insert and bulkInsert.");
}

function matchesOf(state: QueryState): SelectQueryDef {
  refuseConflictTarget(state);
  return toDef(state, undefined, isLimited(state) ? orderOf(state) : undefined);
}

export function insertIfNotExistsDef(
  state: QueryState,
  given: unknown,
  outputs: Outputs,
): InsertIfNotExistsQueryDef {
  const table = tableOf(state);
  const record = toValueRecords(table, [given])[0]!;
  const target = targetOf(state, table, outputs);
  return {
    type: "insertIfNotExists",
    ...target,
    record,
    existsSelectQuery: matchesOf(state),
    ...identityOf(table, [record]),
  };
}

export function insertIntoDef(
  state: QueryState,
  table: Source,
  outputs: Outputs,
): InsertIntoQueryDef {
  refuseConflictTarget(state);
  const { select } = state.shape;
  for (const name in select) columnOf(table, name);
  const recordsSelectQuery = toDef(state, select, orderOf(state));
  return {
    type: "insertInto",
    ...targetOf(state, table, outputs),
    recordsSelectQuery,
    ...identityOf(table, [select]),
  };
}

export function deleteDef(state: QueryState, outputs: Outputs): DeleteQueryDef {
  const table = tableOf(state);
  refuseConflictTarget(state);
  if (state.ctes)
    throw invalidQuery("update and delete cannot join a named CTE. Join its query itself.");
  if (state.lockWait)
    throw invalidQuery(
      `update and delete cannot take ${state.lockWait}. Select the rows with it first.`,
    );
  const def: DeleteQueryDef = { type: "delete", ...targetOf(state, table, outputs), as: state.as };
  const { primaryKey } = factsOf(table);
  if (primaryKey.length > 0) def.pkColNames = primaryKey;
  if (state.where) def.where = state.where;
  if (state.joins) def.joins = state.joins;
  if (state.top !== undefined) def.top = state.top;
  if (state.limit) def.limit = state.limit;
  if (state.orderBy && isLimited(state)) def.orderBy = state.orderBy;
  return def;
}

export function updateDef(state: QueryState, callback: Callback, outputs: Outputs): UpdateQueryDef {
  return {
    ...deleteDef(state, outputs),
    type: "update",
    record: toExprRecord(tableOf(state), call(state, callback)),
  };
}

export function upsertDef(
  state: QueryState,
  update: Callback,
  second?: Callback | Outputs,
  third?: Outputs,
): UpsertQueryDef {
  const table = tableOf(state);
  const changes = call(state, update);
  const isSeparate = typeof second === "function";
  const updateRecord = toExprRecord(table, changes);
  const insertRecord = isSeparate ? toExprRecord(table, second(changes as never)) : updateRecord;
  return {
    type: "upsert",
    ...targetOf(state, table, isSeparate ? third : (second ?? third)),
    existsSelectQuery: matchesOf(state),
    updateRecord,
    insertRecord,
    ...identityOf(table, [insertRecord]),
  };
}
