import type { ColumnPrimitive, Json } from "../defs/column-types.js";
import type { ExprInput, ExprUnit } from "../expr/expr-unit.js";
import type { ColumnBuilderRecord } from "./column.js";

/** A record of a result, with its relations. */
export interface DataRecord {
  [key: string]: ColumnPrimitive | Json<unknown> | DataRecord | DataRecord[];
}

/** A column's type outside a query, where JSON is its plain value. */
type PlainValue<T> = T extends Json<infer TPlain> ? TPlain : T;

/** The columns as a query sees them. */
export type InferQueryColumns<T extends ColumnBuilderRecord> = { [K in keyof T]: T[K]["$infer"] };

/** The columns of a row. */
export type InferColumns<T extends ColumnBuilderRecord> = {
  [K in keyof T]: PlainValue<T[K]["$infer"]>;
};

type Written<T> = PlainValue<T> | (undefined extends T ? null : never);

type MayBeLeftOut = { autoIncrement: true } | { nullable: true } | { default: ColumnPrimitive };

type OptionalKeys<T extends ColumnBuilderRecord> = {
  [K in keyof T]: T[K]["meta"] extends MayBeLeftOut ? K : never;
}[keyof T];

type Flat<T> = { [K in keyof T]: T[K] };

/** A record to insert. What the database can fill in is optional, and `null` writes NULL. */
export type InferInsertColumns<T extends ColumnBuilderRecord> = Flat<
  { [K in Exclude<keyof T, OptionalKeys<T>>]: Written<T[K]["$infer"]> } & {
    [K in OptionalKeys<T>]?: Written<T[K]["$infer"]>;
  }
>;

/** Changes to a row. */
export type InferUpdateColumns<T extends ColumnBuilderRecord> = {
  [K in keyof T]?: Written<T[K]["$infer"]>;
};

/** For each column, a value or an expression. */
export type InferColumnExprs<T extends ColumnBuilderRecord> = {
  [K in keyof T]: ExprInput<PlainValue<T[K]["$infer"]>> | ExprUnit<T[K]["$infer"]>;
};

/** The columns as expressions, for a check or a partial index. */
export type ColumnUnits<T extends ColumnBuilderRecord> = {
  [K in keyof T]: ExprUnit<T[K]["$infer"]>;
};

/** The record of the table or view that a relation leads to. */
export type ExtractRelationTarget<TRelation> = TRelation extends {
  $target: () => { $inferSelect: infer TData };
}
  ? TData
  : never;

/** What a relation holds: one record, or a list. */
export type ExtractRelationTargetResult<TRelation> = TRelation extends { $isSingle: true }
  ? ExtractRelationTarget<TRelation>
  : ExtractRelationTarget<TRelation>[];

/** Relations, to any depth. The compiler works a property out only when it is used, so cycles cost nothing. */
export type InferDeepRelations<T> = { [K in keyof T]?: ExtractRelationTargetResult<T[K]> };
