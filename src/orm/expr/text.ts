import type { Expr } from "../defs/expr-def.js";
import { ExprUnit } from "./expr-unit.js";
import type { NullOf, NumberInput, NumericInput, TextInput } from "./inputs.js";
import { isGiven, toExpr } from "./to-expr.js";

type Text<I> = ExprUnit<string | NullOf<I>>;

const transform =
  (type: "trim" | "upper" | "lower") =>
  <S extends TextInput>(arg: S): Text<S> =>
    new ExprUnit("string", { type, arg: toExpr(arg) });

const end =
  (type: "left" | "right") =>
  <S extends TextInput, L extends NumberInput>(source: S, length: L): Text<S | L> =>
    new ExprUnit("string", { type, source: toExpr(source), length: toExpr(length) });

const size =
  (type: "length" | "byteLength") =>
  (arg: TextInput): ExprUnit<number> =>
    new ExprUnit("number", { type, arg: toExpr(arg) });

export const text = {
  /** Joins texts. NULL counts as empty text. */
  concat: (...args: (TextInput | NumericInput)[]): ExprUnit<string> =>
    new ExprUnit("string", { type: "concat", args: args.map(toExpr) }),
  /** The first `length` characters. */
  left: end("left"),
  /** The last `length` characters. */
  right: end("right"),
  /** Without the spaces at both ends. */
  trim: transform("trim"),
  /** In upper case. */
  upper: transform("upper"),
  /** In lower case. */
  lower: transform("lower"),
  /** The number of characters. NULL gives 0. */
  length: size("length"),
  /** The number of bytes in UTF-8. NULL gives 0. */
  byteLength: size("byteLength"),
  /** Fills from the left up to `length`. Longer text is cut to it. */
  padStart: <S extends TextInput, L extends NumberInput, F extends TextInput>(
    source: S,
    length: L,
    fillString: F,
  ): Text<S | L | F> =>
    new ExprUnit("string", {
      type: "padStart",
      source: toExpr(source),
      length: toExpr(length),
      fillString: toExpr(fillString),
    }),
  /** Replaces every `from` with `to`. */
  replace: <S extends TextInput, F extends TextInput, T extends TextInput>(
    source: S,
    from: F,
    to: T,
  ): Text<S | F | T> =>
    new ExprUnit("string", {
      type: "replace",
      source: toExpr(source),
      from: toExpr(from),
      to: toExpr(to),
    }),
  /** From `start`, which counts from 1, for `length` characters or to the end. */
  substring<S extends TextInput, P extends NumberInput, L extends NumberInput = number>(
    source: S,
    start: P,
    length?: L,
  ): Text<S | P | L> {
    const def: Expr = { type: "substring", source: toExpr(source), start: toExpr(start) };
    if (isGiven(length)) def.length = toExpr(length);
    return new ExprUnit("string", def);
  },
  /** Where `search` first occurs, counting from 1, or 0 if it does not. */
  indexOf: <S extends TextInput, F extends TextInput>(
    source: S,
    search: F,
  ): ExprUnit<number | NullOf<S | F>> =>
    new ExprUnit("number", { type: "indexOf", source: toExpr(source), search: toExpr(search) }),
};
