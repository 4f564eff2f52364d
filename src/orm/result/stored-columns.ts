import type { QueryDef, SelectQueryDef } from "../defs/query-def.js";

type Ctes = ReadonlyMap<string, SelectQueryDef>;

/** Recursive CTEs can name each other without end. */
const MAX_DEPTH = 32;

function isStoredInSource(
  { from }: SelectQueryDef,
  column: string,
  ctes: Ctes,
  depth: number,
): boolean {
  const source = typeof from === "string" ? ctes.get(from) : from;
  if (source === undefined) return false;
  if (Array.isArray(source))
    return source.every((member) => isStoredIn(member, column, ctes, depth));
  return "type" in source ? isStoredIn(source, column, ctes, depth) : true;
}

function isStoredIn(def: SelectQueryDef, alias: string, outer: Ctes, depth: number): boolean {
  if (depth > MAX_DEPTH) return false;
  const ctes = new Map([
    ...outer,
    ...(def.ctes ?? []).map(({ name, query }) => [name, query] as const),
  ]);
  if (def.with) ctes.set(def.with.name, def.with.base);
  if (!def.select) return isStoredInSource(def, alias, ctes, depth + 1);

  let expr = def.select[alias];
  if (expr?.type === "min" || expr?.type === "max") expr = expr.arg;
  if (expr?.type !== "column") return false;
  const [table, column = ""] = expr.path;
  const join = def.joins?.find(({ as }) => as === table);
  return join
    ? isStoredIn(join, column, ctes, depth + 1)
    : isStoredInSource(def, column, ctes, depth + 1);
}

/** Whether a column of a definition's result is a table's own value, and not a computed one. */
export function isStoredColumn(def: QueryDef | undefined, alias: string): boolean {
  if (!def || def.type === "execProc") return false;
  return def.type !== "select" || isStoredIn(def, alias, new Map(), 0);
}
