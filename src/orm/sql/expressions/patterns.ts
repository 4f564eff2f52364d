import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { asText, plainValue } from "./operands.js";
import type { Tagged } from "./renderer.js";

/** SQLite's LIKE ignores case, and only that of ASCII. Its GLOB heeds case, and can use an index. */
export function likeToGlob(pattern: string): string {
  return pattern.replace(/\\(.)|[%_*?[]/gsu, (token, escaped: string | undefined) => {
    if (token === "%") return "*";
    if (token === "_") return "?";
    const literal = escaped ?? token;
    return "*?[".includes(literal) ? `[${literal}]` : literal;
  });
}

/** A pattern with a backslash at its very end made literal, which PostgreSQL would refuse. */
function bindPattern(c: Compilation, pattern: string): string {
  const special = c.dialect === "mssql" ? /\\.|[\\[]/gs : /\\.|\\/gs;
  return c.bind(pattern.replace(special, (token) => (token.length === 1 ? `\\${token}` : token)));
}

/** Escapes each `[` that is not yet escaped. The `~` sets escaped backslashes apart meanwhile. */
function escapeBrackets(sql: string): string {
  const steps = [
    ["\\\\", "\\\\~"],
    ["\\[", "["],
    ["[", "\\["],
    ["\\\\~", "\\\\"],
  ];
  return steps.reduce((text, [from, to]) => `REPLACE(${text}, '${from}', '${to}')`, sql);
}

function renderPattern(c: Compilation, pattern: Expr): string {
  const text = plainValue(pattern);
  if (c.dialect === "sqlite") {
    return typeof text === "string"
      ? c.bind(likeToGlob(text))
      : `trunkline_glob(${c.value(pattern)})`;
  }
  if (typeof text === "string") return bindPattern(c, text);
  return c.dialect === "mssql" ? escapeBrackets(c.value(pattern)) : asText(c, pattern);
}

export function renderLike(c: Compilation, expr: Tagged<"like" | "ilike" | "regexp">): string {
  let source = asText(c, expr.source);
  let pattern = renderPattern(c, expr.pattern);
  if (c.dialect === "postgresql")
    return `${source} ${expr.type === "ilike" ? "ILIKE" : "LIKE"} ${pattern}`;
  if (expr.type === "ilike") {
    const lower = c.dialect === "sqlite" ? "trunkline_lower" : "LOWER";
    source = `${lower}(${source})`;
    pattern = `${lower}(${pattern})`;
  }
  if (c.dialect === "sqlite") return `${source} GLOB ${pattern}`;
  return `${source} LIKE ${pattern}${c.dialect === "mssql" ? " ESCAPE '\\'" : ""}`;
}

export function renderRegexp(c: Compilation, expr: Tagged<"like" | "ilike" | "regexp">): string {
  if (c.dialect === "mssql") return c.refuse("regexp");
  const source = asText(c, expr.source);
  const pattern = asText(c, expr.pattern);
  if (c.dialect === "sqlite") return `trunkline_regexp(${source}, ${pattern})`;
  return `${source} ${c.dialect === "mysql" ? "REGEXP" : "~"} ${pattern}`;
}
