import type { DateOnly } from "../../common/date-only.js";
import type { DateTime } from "../../common/date-time.js";
import type { Time } from "../../common/time.js";
import type { ColumnPrimitive } from "../defs/column-types.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import type { ExprInput, ExprUnit } from "./expr-unit.js";

export type AnyInput = ExprUnit | ColumnPrimitive;
export type TextInput = ExprInput<string | undefined>;
export type NumberInput = ExprInput<number | undefined>;
export type NumericInput = ExprInput<number | bigint | undefined>;
export type ConditionInput = ExprInput<boolean | undefined>;
export type DateInput = ExprInput<DateTime | DateOnly | undefined>;
export type ClockInput = ExprInput<DateTime | Time | undefined>;
export type TemporalInput = ExprInput<DateTime | DateOnly | Time | undefined>;

/** What every dialect can take the least and greatest of. */
export type OrderedInput = ExprInput<
  string | number | bigint | DateTime | DateOnly | Time | undefined
>;

type Widen<T> = T extends string
  ? string
  : T extends number
    ? number
    : T extends bigint
      ? bigint
      : T extends boolean
        ? boolean
        : T;

/** The type of an input's value. */
export type ValueOf<I> = I extends ExprUnit<infer T> ? T : Widen<I>;

/** `undefined` if any of the inputs may be NULL. */
export type NullOf<I> = Extract<ValueOf<I>, undefined>;

/** An input of the same kind as `I`, NULL or not. */
export type SameKind<I> = ExprInput<Widen<ValueOf<I>> | undefined>;

/** An input that `I` can be compared with. */
export type Comparable<I> = [ValueOf<I>] extends [number | bigint | undefined]
  ? NumericInput
  : SameKind<I>;

/** A `Queryable`, or anything else that gives a query's definition. */
export interface Subquery {
  getSelectQueryDef(): SelectQueryDef;
}
