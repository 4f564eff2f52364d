import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";

/** Search text as LIKE patterns. */
export interface ParsedSearchQuery {
  /** One of these must match. */
  or: string[];
  /** All of these must match. */
  must: string[];
  /** None of these may match. */
  not: string[];
}

/** A sign, then a phrase or a word. A quote that is never closed is part of a word. */
const TERM = /([+-]?)(?:"((?:\\[^]|[^"\\])*)"|((?:\\\S|\S)+))/g;

/** An escape, a wildcard, or a character that is special to LIKE. */
const SPECIAL = /\\([\\*%"+-])|[*%_\\]/g;

function toPattern(term: string): string {
  let hasWildcard = false;
  const pattern = term.replace(SPECIAL, (match, escaped?: string) => {
    if (match !== "*") return (escaped ?? match).replace(/[%_\\]/, "\\$&");
    hasWildcard = true;
    return "%";
  });
  return hasWildcard ? pattern : `%${pattern}%`;
}

/**
 * Parses `any +required -excluded "a phrase" wild*`. A backslash makes an operator plain, and all
 * else, `%` and `_` too, matches itself.
 */
export function parseSearchQuery(searchText: string): ParsedSearchQuery {
  if (typeof searchText !== "string")
    throw invalidQuery(`Search text must be a string, not ${typeof searchText}.`);
  const parsed: ParsedSearchQuery = { or: [], must: [], not: [] };
  for (const [, sign, phrase, word] of searchText.matchAll(TERM)) {
    const term = phrase ?? word!;
    if (term === "") continue;
    const isRequired = sign === "+" || phrase !== undefined;
    parsed[sign === "-" ? "not" : isRequired ? "must" : "or"].push(toPattern(term));
  }
  return parsed;
}

const anyOf = (conditions: Expr[]): Expr =>
  conditions.length === 1 ? conditions[0]! : { type: "or", conditions };

export function searchConditions(columns: Expr[], { or, must, not }: ParsedSearchQuery): Expr[] {
  if (columns.length === 0) throw invalidQuery("search needs at least one column.");
  const matches = (source: Expr, value: string): Expr => ({
    type: "ilike",
    source,
    pattern: { type: "value", value },
  });
  const inAnyColumn = (pattern: string): Expr =>
    anyOf(columns.map((column) => matches(column, pattern)));
  // NOT of a match on NULL is NULL, which would drop a row that lacks the word.
  const lacks = (column: Expr, pattern: string): Expr =>
    anyOf([
      { type: "null", arg: column },
      { type: "not", arg: matches(column, pattern) },
    ]);
  return [
    ...(or.length > 0 ? [anyOf(or.map(inAnyColumn))] : []),
    ...must.map(inAnyColumn),
    ...not.flatMap((pattern) => columns.map((column) => lacks(column, pattern))),
  ];
}
