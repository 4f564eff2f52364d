import type { ResultMeta } from "../defs/column-types.js";
import { readRows } from "./read-rows.js";

/**
 * Types and nests rows that came from a driver by other means. Text with no zone is read as UTC. It
 * gives `undefined` if there are no rows, or nothing but NULLs.
 */
export async function parseQueryResult<TRecord>(
  rawResults: Record<string, unknown>[],
  meta: ResultMeta,
): Promise<TRecord[] | undefined> {
  const aliases = new Set<string>();
  for (const row of rawResults) for (const alias in row) aliases.add(alias);
  const columns = [...aliases];
  const rows = rawResults.map((row) => columns.map((alias) => row[alias]));
  if (rows.every((cells) => cells.every((cell) => cell === null || cell === undefined)))
    return undefined;
  return readRows({ columns, rows }, meta, { offsetMinutes: 0 }) as TRecord[];
}
