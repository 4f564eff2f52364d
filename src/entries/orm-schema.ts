export type { DbContext, DbContextOptions } from "../orm/context/base-context.js";
export {
  createDbContext,
  type DbContextInstance,
  defineDbContext,
} from "../orm/context/db-context.js";
export type { DbContextDdlMethods } from "../orm/context/ddl-methods.js";
export type { DbContextDef, Migration } from "../orm/context/definition.js";
export {
  ColumnBuilder,
  type ColumnBuilderRecord,
  type ColumnFactory,
  createColumnFactory,
  dataTypeStrToColumnPrimitiveStr,
} from "../orm/schema/column.js";
export type {
  DataRecord,
  ExtractRelationTarget,
  ExtractRelationTargetResult,
  InferColumnExprs,
  InferColumns,
  InferDeepRelations,
  InferInsertColumns,
  InferUpdateColumns,
} from "../orm/schema/infer.js";
export { Procedure, ProcedureBuilder } from "../orm/schema/procedure.js";
export {
  createRelationFactory,
  ForeignKeyBuilder,
  ForeignKeyTargetBuilder,
  type RelationBuilderRecord,
  RelationKeyBuilder,
  RelationKeyTargetBuilder,
} from "../orm/schema/relations.js";
export { createIndexFactory, IndexBuilder } from "../orm/schema/table-index.js";
export { type AnyTable, Table, TableBuilder } from "../orm/schema/table.js";
export { type AnyView, View, ViewBuilder } from "../orm/schema/view.js";
