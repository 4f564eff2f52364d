import { dataTypeStrToColumnPrimitiveStr } from "../defs/column-types.js";
import type {
  ColumnPrimitiveStr,
  DataType,
  Dialect,
  JsonValue,
  ValueOfKind,
} from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import { oneColumnQuery } from "./conditions.js";
import { type ExprInput, ExprUnit } from "./expr-unit.js";
import type { AnyInput, NullOf, Subquery } from "./inputs.js";
import { isNotNull, kindOfInputs, toExpr } from "./to-expr.js";

/** A cast that says what it starts from, since databases differ in how they spell some kinds as text. */
export type CastExpr = Extract<Expr, { type: "cast" }>;

type PlainValue<K extends ColumnPrimitiveStr> = K extends "Json" ? JsonValue : ValueOfKind[K];

type Arguments<Kinds extends readonly ColumnPrimitiveStr[]> = {
  -readonly [I in keyof Kinds]: ExprInput<ValueOfKind[Kinds[I]] | undefined>;
};

export const values = {
  /** A bound value of the given kind. */
  val<K extends ColumnPrimitiveStr, V extends PlainValue<K> | undefined>(
    kind: K,
    value: V,
  ): ExprUnit<ValueOfKind[K] | Extract<V, undefined>> {
    const stored = kind === "Json" ? JSON.stringify(value) : value;
    return new ExprUnit(kind, toExpr(stored), isNotNull(stored));
  },
  /** A column, by its table's alias and its name. */
  col: <K extends ColumnPrimitiveStr>(
    kind: K,
    ...path: string[]
  ): ExprUnit<ValueOfKind[K] | undefined> => new ExprUnit(kind, { type: "column", path }),
  /** A value that is given by name each time a prepared query runs. */
  placeholder<K extends ColumnPrimitiveStr, N extends boolean = false>(
    name: string,
    kind: K,
    options: { nullable?: N } = {},
  ): ExprUnit<ValueOfKind[K] | (N extends true ? undefined : never)> {
    const def: Expr = { type: "placeholder", name, kind };
    if (options.nullable) def.nullable = true;
    return new ExprUnit(kind, def, !options.nullable);
  },
  /** SQL of your own, as a template whose values are bound: ``raw("number")`${a} + ${b}` ``. */
  raw:
    <K extends ColumnPrimitiveStr>(kind: K) =>
    (
      strings: TemplateStringsArray,
      ...params: AnyInput[]
    ): ExprUnit<ValueOfKind[K] | undefined> => {
      // A space keeps a digit that follows from becoming part of the parameter's number.
      const sql = strings.reduce(
        (before, after, at) => `${before}$${at}${after.replace(/^\d/, " $&")}`,
      );
      return new ExprUnit(kind, { type: "raw", sql, params: params.map(toExpr) });
    },
  /** Defines a function by its SQL in each dialect, where `$1`, `$2`… stand for its arguments. */
  defineFunction:
    <const Kinds extends readonly ColumnPrimitiveStr[], K extends ColumnPrimitiveStr>(
      name: string,
      { returns, sql }: { args: Kinds; returns: K; sql: Partial<Record<Dialect, string>> },
    ) =>
    (...args: Arguments<Kinds>): ExprUnit<ValueOfKind[K] | undefined> =>
      new ExprUnit(returns, { type: "custom", name, sql, params: (args as unknown[]).map(toExpr) }),
  /** The one value of a query with one column, or NULL if it finds no row. */
  subquery: <K extends ColumnPrimitiveStr>(
    kind: K,
    query: Subquery,
  ): ExprUnit<ValueOfKind[K] | undefined> =>
    new ExprUnit(kind, { type: "subquery", queryDef: oneColumnQuery(query, "subquery") }),
  /** Converts to another type. A cast to an integer drops the fraction. */
  cast<S extends AnyInput, T extends DataType>(
    source: S,
    targetType: T,
  ): ExprUnit<ValueOfKind[(typeof dataTypeStrToColumnPrimitiveStr)[T["type"]]] | NullOf<S>> {
    const def: CastExpr = { type: "cast", source: toExpr(source), targetType };
    if (source instanceof ExprUnit) def.sourceKind = kindOfInputs([source]);
    return new ExprUnit(dataTypeStrToColumnPrimitiveStr[targetType.type], def);
  },
};
