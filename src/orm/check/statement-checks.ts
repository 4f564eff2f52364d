import type { CheckDef, ForeignKeyDef, IndexDef } from "../defs/ddl-def.js";
import type { OutputDef, QueryDef } from "../defs/query-def.js";
import { columnDef, columnList, names, record, records, someNames } from "./column-checks.js";
import {
  expr,
  exprRecord,
  exprs,
  objectName,
  place,
  rowChoice,
  select,
  selectFields,
} from "./select-checks.js";
import { each, flag, list, name, object, oneOf, optional, tagged, text } from "./shapes.js";

const table = objectName;
const aiColName = optional(name);
const description = optional(text);
const [ifExists, ifNotExists, cascade] = [optional(flag), optional(flag), optional(flag)];

const output = optional(object<OutputDef>({ columns: names, pkColNames: names, aiColName }));
const insertion = { table, output, overrideIdentity: optional(flag), aiColName };
const change = { table, output, ...rowChoice, pkColNames: optional(names) };

const action = optional(oneOf("cascade", "setNull", "restrict", "noAction"));

const foreignKey = object<ForeignKeyDef>({
  name,
  fkColumns: someNames,
  targetTable: table,
  targetPkColumns: someNames,
  onDelete: action,
  onUpdate: action,
});

const index = object<IndexDef>({
  name,
  columns: columnList(object({ name, orderBy: optional(oneOf("ASC", "DESC")) }), 1),
  unique: optional(flag),
  where: optional(exprs),
  description,
});

const check = object<CheckDef>({ name, condition: expr });

export const statement = tagged<QueryDef>("a statement", {
  select: selectFields,

  insert: {
    ...insertion,
    records: records(),
    onConflict: optional(object({ columns: names, as: name, update: optional(exprRecord) })),
  },
  insertIfNotExists: { ...insertion, record, existsSelectQuery: select },
  insertInto: { ...insertion, recordsSelectQuery: select },
  update: { ...change, record: exprRecord },
  delete: change,
  upsert: {
    ...insertion,
    existsSelectQuery: select,
    insertRecord: exprRecord,
    updateRecord: exprRecord,
  },
  execProc: { procedure: objectName, params: optional(exprRecord) },

  switchFk: { table, enabled: flag },
  ...each(["savepoint", "releaseSavepoint", "rollbackToSavepoint"], { name }),
  ...each(["acquireLock", "releaseLock"], { name }),
  schemaExists: place,
  tableExists: { table },

  clearSchema: place,
  createTable: {
    table,
    columns: columnList(columnDef, 1),
    primaryKey: optional(names),
    checks: optional(list(check)),
    description,
    ifNotExists,
  },
  dropTable: { table, ifExists, cascade },
  truncate: { table, cascade },
  renameTable: { table, newName: name },
  addColumn: { table, column: columnDef, ifNotExists },
  modifyColumn: { table, column: columnDef },
  dropColumn: { table, column: name, ifExists, cascade },
  renameColumn: { table, column: name, newName: name },
  addPrimaryKey: { table, columns: someNames },
  dropPrimaryKey: { table },
  addForeignKey: { table, foreignKey },
  dropForeignKey: { table, foreignKey: name, ifExists },
  addIndex: { table, index, ifNotExists },
  dropIndex: { table, index: name, ifExists },
  addCheck: { table, check },
  dropCheck: { table, check: name, ifExists },
  createView: { view: objectName, queryDef: select, ifNotExists },
  dropView: { view: objectName, ifExists, cascade },
  createProc: {
    procedure: objectName,
    params: optional(columnList(columnDef)),
    returns: optional(columnList(columnDef)),
    query: text,
  },
  dropProc: { procedure: objectName, ifExists },
});
