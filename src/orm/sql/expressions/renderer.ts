import { quote } from "../../../common/errors.js";
import type { Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";

export type Tagged<Tag extends Expr["type"]> = Expr & { type: Tag };

/** For each tag, a function that writes SQL which is safe as an operand. */
export type Renderers<Tags extends Expr["type"]> = {
  [Tag in Tags]: (c: Compilation, expr: Tagged<Tag>) => string;
};

/** Looks up a word of a definition, which may come from anyone. */
export function lookUp<T>(table: Readonly<Record<string, T>>, key: unknown, what: string): T {
  if (typeof key === "string" && Object.hasOwn(table, key)) return table[key]!;
  throw invalidQuery(
    `${what} must be one of ${Object.keys(table).join(", ")}, not ${quote(String(key))}.`,
  );
}

const MAX_SQL_LENGTH = 16 * 1024 * 1024;

/** Emulations repeat their operands, so a small, deeply nested definition could fill the memory. */
export function bounded(sql: string): string {
  if (sql.length <= MAX_SQL_LENGTH) return sql;
  throw invalidQuery(
    `An expression's SQL is longer than ${MAX_SQL_LENGTH} characters. Nest it less deeply.`,
  );
}

/** Joins without copying, so that `bounded` can refuse the result before it takes up memory. */
export function commaList(items: readonly string[]): string {
  return items.reduce((list, item) => bounded(`${list}, ${item}`));
}
