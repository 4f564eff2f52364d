/* eslint-disable no-restricted-syntax -- each of these files names its exports */
export * from "./orm-expr.js";
export * from "./orm-query.js";
export * from "./orm-result.js";
export * from "./orm-schema.js";
/* eslint-enable no-restricted-syntax */
export {
  type Bytes,
  type ColumnMeta,
  type ColumnPrimitive,
  type ColumnPrimitiveStr,
  type DataType,
  type Dialect,
  dialects,
  type Json,
  type JsonValue,
  type ResultMeta,
} from "../orm/defs/column-types.js";
export { DDL_TYPES } from "../orm/defs/ddl-def.js";
export type { Expr } from "../orm/defs/expr-def.js";
export type {
  DeleteQueryDef,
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
export type { DbContextBase, DbContextExecutor, IsolationLevel } from "../orm/executor.js";
export { type ExprInput, ExprUnit, type WhereExprUnit } from "../orm/expr/expr-unit.js";
export type { QueryBuildResult } from "../orm/sql/plan.js";
export { createQueryBuilder, type QueryBuilder } from "../orm/sql/query-builder.js";
