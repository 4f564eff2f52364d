/** A `CREATE TABLE` as SQLite stored it, in pieces that can be changed one by one. */
export interface TableText {
  columns: string[];
  constraints: string[];
  /** Such as `STRICT` or `WITHOUT ROWID`. */
  options: string;
}

const TOKEN =
  /--[^\n]*|\/\*[^]*?(?:\*\/|$)|'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|[\w$\u0080-\uffff]+|[^]/g;

const STARTS_CONSTRAINT = /^(?:CONSTRAINT|PRIMARY|UNIQUE|CHECK|FOREIGN)$/i;

/** Comments become spaces, as one at the end of a piece would swallow what is put after it. */
const split = (sql: string): string[] =>
  (sql.match(TOKEN) ?? []).map((token) => (/^(?:--|\/\*)/.test(token) ? " " : token));

/** The words, quoted names, literals and signs of some SQL. */
export const tokensOf = (sql: string): string[] => split(sql).filter((token) => /\S/.test(token));

export const hasKeyword = (sql: string, keyword: string): boolean =>
  tokensOf(sql).some((token) => token.toUpperCase() === keyword);

/** SQLite ignores the case of ASCII letters alone. */
const fold = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());

export function isName(token: string | undefined, name: string): boolean {
  if (token === undefined) return false;
  const open = token[0]!;
  if (open === "[") return fold(token.slice(1, -1)) === fold(name);
  return (
    fold("'\"`".includes(open) ? token.slice(1, -1).replaceAll(open + open, open) : token) ===
    fold(name)
  );
}

/** A table constraint's name, still quoted, its first keyword, and the tokens after that. */
export function readConstraint(sql: string): { name?: string; keyword: string; rest: string[] } {
  const tokens = tokensOf(sql);
  const name = tokens[0]!.toUpperCase() === "CONSTRAINT" ? tokens.splice(0, 2)[1] : undefined;
  return { name, keyword: tokens[0]?.toUpperCase() ?? "", rest: tokens.slice(1) };
}

/** Whether a table constraint is about this column of its own table. */
export function usesColumn(constraint: string, column: string): boolean {
  const { keyword, rest } = readConstraint(constraint);
  const own = rest.slice(rest.indexOf("("), keyword === "CHECK" ? undefined : rest.indexOf(")"));
  return own.some((token, at) => token[0] !== "'" && own[at + 1] !== "(" && isName(token, column));
}

export function parseTable(sql: string): TableText {
  const tokens = split(sql);
  const pieces = [""];
  let at = tokens.indexOf("(") + 1;
  for (let depth = 0; at < tokens.length; at++) {
    const token = tokens[at]!;
    if (token === "(") depth++;
    if (token === ")" && depth-- === 0) break;
    if (token === "," && depth === 0) pieces.push("");
    else pieces[pieces.length - 1] += token;
  }
  const table: TableText = { columns: [], constraints: [], options: tokens.slice(at + 1).join("") };
  for (const piece of pieces) {
    const list = STARTS_CONSTRAINT.test(tokensOf(piece)[0] ?? "")
      ? table.constraints
      : table.columns;
    list.push(piece.trim());
  }
  return table;
}
