import { quote } from "../../../common/errors.js";
import type { Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import type { Renderers } from "./renderer.js";

// Quoted text and comments are matched too, so that a `$1` inside them is left alone.
const TOKENS = /'[^']*'|"[^"]*"|`[^`]*`|--.*|\/\*[^]*?\*\/|\$(\d+)/g;
const MYSQL_TOKENS =
  /'(?:[^'\\]|\\[^])*'|"(?:[^"\\]|\\[^])*"|`[^`]*`|--\s.*|\/\*[^]*?\*\/|\$(\d+)/g;

function fillIn(c: Compilation, sql: string, params: readonly Expr[]): string {
  if (typeof sql !== "string" || sql.includes("\0"))
    throw invalidQuery("Raw SQL must be text without a NUL character.");
  const rendered: string[] = [];
  const text = sql.replace(
    c.dialect === "mysql" ? MYSQL_TOKENS : TOKENS,
    (token, number: string | undefined) => {
      if (number === undefined) return token;
      const at = Number(number) - 1;
      if (!params[at])
        throw invalidQuery(
          `The SQL ${quote(sql)} uses ${token}, but has ${params.length} parameters.`,
        );
      return (rendered[at] ??= c.value(params[at]));
    },
  );
  // A comment on the last line would swallow the parenthesis.
  return sql.includes("--") ? `(${text}\n)` : `(${text})`;
}

export const RAW_SQL: Renderers<"raw" | "custom"> = {
  raw: (c, { sql, params }) => fillIn(c, sql, params),
  custom: (c, { name, sql, params }) =>
    fillIn(
      c,
      sql[c.dialect] ??
        c.refuse(`the function ${quote(String(name))}, which has no SQL for this dialect`),
      params,
    ),
};
