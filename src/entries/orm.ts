export type { DateUnit } from "../orm/defs/expr-def.js";
export type { SwitchExprBuilder } from "../orm/expr/choices.js";
export { expr } from "../orm/expr/expr.js";
export { inferColumnPrimitiveStr } from "../orm/expr/to-expr.js";
export type { WindowSpecInput } from "../orm/expr/windows.js";
export { Executable, executable } from "../orm/query/executable.js";
export { getMatchedPrimaryKeys } from "../orm/query/joins.js";
export type { PreparedQuery } from "../orm/query/prepared-query.js";
export {
  type JoinQueryable,
  Queryable,
  queryable,
  type RecursiveQueryable,
} from "../orm/query/queryable.js";
export type {
  Joined,
  NullableQueryableRecord,
  PathProxy,
  QueryableRecord,
  QueryableWriteRecord,
  QueryResult,
  UnwrapQueryableRecord,
} from "../orm/query/records.js";
export { type ParsedSearchQuery, parseSearchQuery } from "../orm/query/search.js";
export { parseQueryResult } from "../orm/result/parse-query-result.js";
export type { DbContext, DbContextOptions } from "../orm/context/base-context.js";
export {
  createDbContext,
  type DbContextInstance,
  defineDbContext,
} from "../orm/context/db-context.js";
export type { DbContextDdlMethods } from "../orm/context/ddl-methods.js";
export type { DbContextDef, Migration } from "../orm/context/definition.js";
export type { InitializeOptions } from "../orm/context/initialize.js";
export {
  ColumnBuilder,
  type ColumnBuilderRecord,
  type ColumnFactory,
  createColumnFactory,
} from "../orm/schema/column.js";
export type {
  DataRecord,
  ExtractRelationTarget,
  ExtractRelationTargetResult,
  InferColumnExprs,
  InferColumns,
  InferDeepRelations,
  InferInsertColumns,
  InferQueryColumns,
  InferUpdateColumns,
} from "../orm/schema/infer.js";
export { type AnyProcedure, Procedure, ProcedureBuilder } from "../orm/schema/procedure.js";
export {
  createRelationFactory,
  ForeignKeyBuilder,
  type ForeignKeyOptions,
  ForeignKeyTargetBuilder,
  type RelationBuilderRecord,
  type RelationFactory,
  RelationKeyBuilder,
  type RelationKeyOptions,
  RelationKeyTargetBuilder,
  type RelationTargetOptions,
} from "../orm/schema/relations.js";
export { createIndexFactory, IndexBuilder, type IndexFactory } from "../orm/schema/table-index.js";
export { type AnyTable, Table, TableBuilder } from "../orm/schema/table.js";
export { type AnyView, View, ViewBuilder } from "../orm/schema/view.js";
export {
  type Bytes,
  type ColumnMeta,
  type ColumnPrimitive,
  type ColumnPrimitiveStr,
  type DataType,
  type DefValue,
  type Dialect,
  dataTypeStrToColumnPrimitiveStr,
  dialects,
  type Json,
  type JsonValue,
  type ResultMeta,
} from "../orm/defs/column-types.js";
export { DDL_TYPES } from "../orm/defs/ddl-def.js";
export type { Expr } from "../orm/defs/expr-def.js";
export type {
  DeleteQueryDef,
  ExecProcQueryDef,
  InsertIfNotExistsQueryDef,
  InsertIntoQueryDef,
  InsertQueryDef,
  QueryDef,
  QueryDefObjectName,
  SelectQueryDef,
  UpdateQueryDef,
  UpsertQueryDef,
} from "../orm/defs/query-def.js";
export { DbError, DbErrorCode, DbTransactionError } from "../orm/errors.js";
export type { DbContextBase, DbContextExecutor } from "../orm/executor.js";
export type { IsolationLevel } from "../orm/isolation-level.js";
export { type ExprInput, ExprUnit, type WhereExprUnit } from "../orm/expr/expr-unit.js";
export type { QueryBuildResult } from "../orm/sql/plan.js";
export {
  createQueryBuilder,
  type QueryBuilder,
  type QueryBuilderOptions,
} from "../orm/sql/query-builder.js";
export { definePolicies, type Policies, type TableRule } from "../orm/policy/policies.js";
export { withPolicies } from "../orm/policy/with-policies.js";
