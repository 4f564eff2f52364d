import type { ColumnPrimitiveStr } from "../defs/column-types.js";
import type { Ordering, WindowFunction, WindowSpec } from "../defs/expr-def.js";
import type { SumInput } from "./aggregates.js";
import { ExprUnit } from "./expr-unit.js";
import type { AnyInput, NullOf, NumericInput, OrderedInput, SameKind, ValueOf } from "./inputs.js";
import { isGiven, kindOfInputs, toExpr } from "./to-expr.js";

/** The rows that a window function sees, and their order. */
export interface WindowSpecInput {
  partitionBy?: readonly AnyInput[];
  /** Each is an expression, its direction, and where NULLs go. */
  orderBy?: readonly (readonly [AnyInput, ("ASC" | "DESC")?, ("FIRST" | "LAST")?])[];
  /** Bounds count from the current row, which is 0: `{ unit: "rows", from: -2, to: 0 }`. */
  frame?: WindowSpec["frame"];
}

function over<T>(
  kind: ColumnPrimitiveStr,
  fn: WindowFunction,
  input: WindowSpecInput = {},
): ExprUnit<T> {
  const spec: WindowSpec = {};
  if (input.partitionBy) spec.partitionBy = input.partitionBy.map(toExpr);
  if (input.orderBy)
    spec.orderBy = input.orderBy.map(([by, ...how]): Ordering => [toExpr(by), ...how]);
  if (input.frame) spec.frame = { ...input.frame };
  return new ExprUnit(kind, { type: "window", fn, spec });
}

const ranking =
  (type: "rowNumber" | "rank" | "denseRank" | "percentRank" | "cumeDist") =>
  (spec: WindowSpecInput): ExprUnit<number> =>
    over("number", { type }, spec);

const neighbour =
  (type: "lag" | "lead") =>
  <C extends AnyInput, D extends SameKind<C> | undefined = undefined>(
    column: C,
    spec: WindowSpecInput,
    options: { offset?: number; default?: D } = {},
  ): ExprUnit<ValueOf<C> | NullOf<D>> => {
    const fn: WindowFunction = { type, column: toExpr(column) };
    if (isGiven(options.offset)) fn.offset = options.offset;
    if (isGiven(options.default)) fn.default = toExpr(options.default);
    return over(kindOfInputs([column]), fn, spec);
  };

const ofSameKind =
  <Input>(type: "firstValue" | "lastValue" | "sum" | "min" | "max") =>
  <C extends Input>(column: C, spec: WindowSpecInput): ExprUnit<ValueOf<C> | undefined> =>
    over(kindOfInputs([column]), { type, column: toExpr(column) }, spec);

export const windows = {
  /** Numbers the rows from 1, in no stated order. */
  rowNum: (): ExprUnit<number> => new ExprUnit("number", { type: "rowNum" }),
  /** The row's place in its partition, from 1. */
  rowNumber: ranking("rowNumber"),
  /** The rank, with gaps after ties. */
  rank: ranking("rank"),
  /** The rank, without gaps. */
  denseRank: ranking("denseRank"),
  /** `(rank - 1) / (rows - 1)`. */
  percentRank: ranking("percentRank"),
  /** The share of rows up to this one, with its ties. */
  cumeDist: ranking("cumeDist"),
  /** Which of `n` even groups the row is in, from 1. */
  ntile: (n: number, spec: WindowSpecInput): ExprUnit<number> =>
    over("number", { type: "ntile", n }, spec),
  /** The value `offset` rows before (1 by default), or `default` where there is no such row. */
  lag: neighbour("lag"),
  /** The value `offset` rows after (1 by default), or `default` where there is no such row. */
  lead: neighbour("lead"),
  /** The value in the frame's first row. */
  firstValue: ofSameKind<AnyInput>("firstValue"),
  /** The value in the frame's last row or, with no frame, in the partition's. */
  lastValue: ofSameKind<AnyInput>("lastValue"),
  /** The sum over a window. With an order and no frame, it is a running one. */
  sumOver: ofSameKind<SumInput>("sum"),
  /** The mean over a window. */
  avgOver: (column: NumericInput, spec: WindowSpecInput): ExprUnit<number | undefined> =>
    over("number", { type: "avg", column: toExpr(column) }, spec),
  /** The least value over a window. */
  minOver: ofSameKind<OrderedInput>("min"),
  /** The greatest value over a window. */
  maxOver: ofSameKind<OrderedInput>("max"),
  /** The number of rows in a window or, given `column`, of its values that are not NULL. */
  countOver: (spec: WindowSpecInput, column?: AnyInput): ExprUnit<number> =>
    over(
      "number",
      !isGiven(column) ? { type: "count" } : { type: "count", column: toExpr(column) },
      spec,
    ),
};
