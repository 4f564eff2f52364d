import type { ColumnPrimitive, Json } from "../defs/column-types.js";
import type { ExprUnit } from "../expr/expr-unit.js";

type Cell = ColumnPrimitive | Json<unknown>;

type Nested<T, TMissing> = T extends readonly (infer TItem)[]
  ? [Expressions<TItem, TMissing>]
  : Expressions<T, TMissing>;

type Expressions<TData, TMissing> = {
  [K in keyof TData]: [TData[K]] extends [Cell]
    ? ExprUnit<TData[K] | TMissing>
    : undefined extends TData[K]
      ? Nested<NonNullable<TData[K]>, undefined> | undefined
      : Nested<TData[K], TMissing>;
};

/** What a callback is given: an expression for each column. A list has one item, which stands for each. */
export type QueryableRecord<TData> = Expressions<TData, never>;

/** The same, on the side of a join that may have found no row. */
export type NullableQueryableRecord<TData> = Expressions<TData, undefined>;

/** A nested record in which all is NULL is read as `undefined`. */
type OrMissing<T> = { [K in keyof T]: undefined } extends T ? T | undefined : T;

type Unwrap<T> =
  T extends ExprUnit<infer TValue>
    ? TValue
    : T extends Cell
      ? T
      : T extends null
        ? undefined
        : T extends readonly (infer TItem)[]
          ? UnwrapQueryableRecord<TItem>[] | undefined
          : OrMissing<UnwrapQueryableRecord<T>>;

/** The data that a `select` of these expressions gives. */
export type UnwrapQueryableRecord<R> = { -readonly [K in keyof R]: Unwrap<R[K]> };

type ResultValue<T> =
  T extends Json<infer TValue>
    ? TValue
    : T extends ColumnPrimitive
      ? T
      : T extends readonly (infer TItem)[]
        ? QueryResult<TItem>[]
        : QueryResult<T>;

/** A record as it is read. */
export type QueryResult<TData> = { [K in keyof TData]: ResultValue<TData[K]> };

/** Values or expressions to write. `undefined` leaves a column alone, and `null` writes NULL. */
export type QueryableWriteRecord<TColumns> = {
  [K in keyof TColumns]:
    | TColumns[K]
    | ExprUnit<TColumns[K] | Json<NonNullable<TColumns[K]>> | undefined>
    | (undefined extends TColumns[K] ? null : never);
};

declare const IS_PATH: unique symbol;

type ItemOf<T> = T extends readonly (infer TItem)[] ? TItem : T;

/** What `include` is given: the relations alone, each leading on to its own. */
export type PathProxy<TData> = {
  [K in keyof TData as [TData[K]] extends [Cell] ? never : K]-?: PathProxy<
    ItemOf<NonNullable<TData[K]>>
  >;
} & RelationPath;

export interface RelationPath {
  readonly [IS_PATH]: true;
}

export type JoinType = "left" | "inner" | "right" | "full" | "cross";

type Missable<TData> = { [K in keyof TData]: TData[K] | undefined };

/** `TData` with `TValue` joined to it, and `undefined` on each side that may have no row. */
export type Joined<TData, TName extends string, TValue, TType extends JoinType> = ([TType] extends [
  "left" | "inner" | "cross",
]
  ? TData
  : Missable<TData>) &
  ([TType] extends ["inner" | "right" | "cross"]
    ? { [K in TName]: TValue }
    : { [K in TName]?: TValue });
