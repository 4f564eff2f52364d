import type { Json, JsonValue, ValueOfKind } from "../defs/column-types.js";
import { ExprUnit, type WhereExprUnit } from "./expr-unit.js";
import { toExpr } from "./to-expr.js";

type JsonInput = ExprUnit<Json<unknown> | undefined>;

export const json = {
  /** What is at a path of keys and indexes. It is NULL if that is missing, or not of the kind asked for. */
  jsonGet: <K extends "string" | "number" | "boolean" | "Json" = "Json">(
    source: JsonInput,
    path: readonly (string | number)[],
    kind: K = "Json" as K,
  ): ExprUnit<ValueOfKind[K] | undefined> =>
    new ExprUnit(kind, { type: "jsonGet", source: toExpr(source), path: [...path], as: kind }),
  /** Whether the document has all the keys and array items of `value`, at every depth. */
  jsonContains: (source: JsonInput, value: JsonValue): WhereExprUnit =>
    new ExprUnit("boolean", {
      type: "jsonContains",
      source: toExpr(source),
      value: JSON.stringify(value),
    }),
};
