import { ExprUnit } from "./expr-unit.js";
import type { NullOf, NumericInput, ValueOf } from "./inputs.js";
import { kindOfInputs, toExpr } from "./to-expr.js";

/** A `bigint` if any input is one. */
type Exact<I> = bigint extends ValueOf<I> ? bigint : number;

const exactKind = (...inputs: unknown[]): "bigint" | "number" =>
  inputs.some((input) => kindOfInputs([input]) === "bigint") ? "bigint" : "number";

const operator =
  (type: "add" | "sub" | "mul" | "bitAnd" | "bitOr" | "bitXor" | "shiftLeft" | "shiftRight") =>
  <A extends NumericInput, B extends NumericInput>(
    source: A,
    target: B,
  ): ExprUnit<Exact<A | B> | NullOf<A | B>> =>
    new ExprUnit(exactKind(source, target), {
      type,
      source: toExpr(source),
      target: toExpr(target),
    });

const partialOperator =
  (type: "div" | "power") =>
  (source: NumericInput, target: NumericInput): ExprUnit<number | undefined> =>
    new ExprUnit("number", { type, source: toExpr(source), target: toExpr(target) });

const exact =
  (type: "abs" | "ceil" | "floor" | "neg" | "bitNot") =>
  <A extends NumericInput>(arg: A): ExprUnit<Exact<A> | NullOf<A>> =>
    new ExprUnit(exactKind(arg), { type, arg: toExpr(arg) });

const total =
  (type: "sign" | "exp" | "sin" | "cos" | "tan" | "atan") =>
  <A extends NumericInput>(arg: A): ExprUnit<number | NullOf<A>> =>
    new ExprUnit("number", { type, arg: toExpr(arg) });

const partial =
  (type: "sqrt" | "ln" | "log10" | "asin" | "acos") =>
  (arg: NumericInput): ExprUnit<number | undefined> =>
    new ExprUnit("number", { type, arg: toExpr(arg) });

export const numbers = {
  /** `source + target`. */
  add: operator("add"),
  /** `source - target`. */
  sub: operator("sub"),
  /** `source * target`. */
  mul: operator("mul"),
  /** `source / target`, with its fraction. Division by zero is NULL. */
  div: partialOperator("div"),
  /** The remainder, with the sign of `source`. Division by zero is NULL. */
  mod: <A extends NumericInput, B extends NumericInput>(
    source: A,
    target: B,
  ): ExprUnit<Exact<A | B> | undefined> =>
    new ExprUnit(exactKind(source, target), {
      type: "mod",
      source: toExpr(source),
      target: toExpr(target),
    }),
  /** `source ** target`, or NULL where that is no real number. */
  power: partialOperator("power"),
  /** `-arg`. */
  neg: exact("neg"),
  /** The absolute value. */
  abs: exact("abs"),
  /** Rounds up. */
  ceil: exact("ceil"),
  /** Rounds down. */
  floor: exact("floor"),
  /** Rounds to `digits` after the point, or before it if negative. Halves go away from zero. */
  round: <A extends NumericInput>(arg: A, digits = 0): ExprUnit<Exact<A> | NullOf<A>> =>
    new ExprUnit(exactKind(arg), { type: "round", arg: toExpr(arg), digits }),
  /** -1, 0 or 1. */
  sign: total("sign"),
  /** The square root, or NULL below 0. */
  sqrt: partial("sqrt"),
  /** e to the power of `arg`. */
  exp: total("exp"),
  /** The natural logarithm, or NULL from 0 down. */
  ln: partial("ln"),
  /** The logarithm to base 10, or NULL from 0 down. */
  log10: partial("log10"),
  /** The sine of radians. */
  sin: total("sin"),
  /** The cosine of radians. */
  cos: total("cos"),
  /** The tangent of radians. */
  tan: total("tan"),
  /** The arcsine, or NULL outside -1 to 1. */
  asin: partial("asin"),
  /** The arccosine, or NULL outside -1 to 1. */
  acos: partial("acos"),
  /** The arctangent. */
  atan: total("atan"),
  /** `source & target`, on signed 64-bit integers. */
  bitAnd: operator("bitAnd"),
  /** `source | target`, on signed 64-bit integers. */
  bitOr: operator("bitOr"),
  /** `source ^ target`, on signed 64-bit integers. */
  bitXor: operator("bitXor"),
  /** `~arg`, on a signed 64-bit integer. */
  bitNot: exact("bitNot"),
  /** `source << target`, by 0 to 62 bits. */
  shiftLeft: operator("shiftLeft"),
  /** `source >> target`, by 0 to 62 bits, keeping the sign. */
  shiftRight: operator("shiftRight"),
  /** A new number for each row, from 0 up to but not including 1. */
  random: (): ExprUnit<number> => new ExprUnit("number", { type: "random" }),
};
