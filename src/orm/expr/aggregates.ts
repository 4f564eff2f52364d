import type { Expr } from "../defs/expr-def.js";
import { ExprUnit } from "./expr-unit.js";
import type { AnyInput, NumericInput, OrderedInput, TextInput, ValueOf } from "./inputs.js";
import { isGiven, kindOfInputs, toExpr } from "./to-expr.js";

/** Text is a `bigint` or `decimal` column that is read as text. */
export type SumInput = NumericInput | TextInput;

const ofSameKind =
  <Input>(type: "sum" | "min" | "max") =>
  <A extends Input>(arg: A): ExprUnit<ValueOf<A> | undefined> =>
    new ExprUnit(kindOfInputs([arg]), { type, arg: toExpr(arg) });

const statistic =
  (type: "avg" | "stddev" | "stddevPop" | "variance" | "variancePop") =>
  (arg: NumericInput): ExprUnit<number | undefined> =>
    new ExprUnit("number", { type, arg: toExpr(arg) });

export const aggregates = {
  /** The number of rows or, given `arg`, of its values that are not NULL. */
  count(arg?: AnyInput, distinct?: boolean): ExprUnit<number> {
    const def: Expr = { type: "count" };
    if (isGiven(arg)) def.arg = toExpr(arg);
    if (distinct) def.distinct = true;
    return new ExprUnit("number", def);
  },
  /** The sum, or NULL of no values. */
  sum: ofSameKind<SumInput>("sum"),
  /** The mean, with its fraction even for integers. */
  avg: statistic("avg"),
  /** The least value. */
  min: ofSameKind<OrderedInput>("min"),
  /** The greatest value. */
  max: ofSameKind<OrderedInput>("max"),
  /** The standard deviation of a sample, or NULL of fewer than two values. */
  stddev: statistic("stddev"),
  /** The standard deviation of a population. */
  stddevPop: statistic("stddevPop"),
  /** The variance of a sample, or NULL of fewer than two values. */
  variance: statistic("variance"),
  /** The variance of a population. */
  variancePop: statistic("variancePop"),
};
