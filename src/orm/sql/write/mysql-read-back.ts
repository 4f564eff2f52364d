import { quote } from "../../../common/errors.js";
import type { DefValue } from "../../defs/column-types.js";
import type { OutputDef, QueryDefObjectName } from "../../defs/query-def.js";
import { DbError, DbErrorCode } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan, ResultSet, Statement } from "../plan.js";
import { renderNames } from "./assignments.js";
import { type Cell, renderCell } from "./batches.js";
import { runEach, type Step } from "./steps.js";

/** A write that has been made, whose output is still to be read. */
export interface Written {
  table: QueryDefObjectName;
  output: OutputDef;
}

/** Keeping the keys' order costs the square of this. */
const KEYS_PER_READ = 200;

/** The read locks, because a plain one may see a snapshot from before another connection's commit. */
export function selectWritten(
  c: Compilation,
  { table, output }: Written,
  where: string,
  order: string,
): Statement {
  return c.finish(
    `SELECT ${renderNames(c, output.columns)} FROM ${c.objectName(table)} WHERE ${where} ORDER BY ${order} FOR UPDATE`,
  );
}

export function renderKeyMatch(
  c: Compilation,
  names: readonly string[],
  key: readonly Cell[],
): string {
  return names.map((name, at) => `${c.name(name)} = ${renderCell(c, key[at])}`).join(" AND ");
}

/** Fails the write rather than give output with rows missing. */
export function expectRows(result: ResultSet, count: number, { table }: Written): ResultSet {
  // A result without columns is not from a database: the SQL is only being shown.
  if (result.rows.length === count || result.columns.length === 0) return result;
  throw new DbError(
    DbErrorCode.UNSUPPORTED,
    `MySQL cannot give the output of this write to ${quote(table.name)}: its rows were stored under other keys than it gave.`,
  );
}

/** Reads the output of the rows with these keys, in their order. */
export function readByKeys(
  target: Target,
  def: Written,
  names: readonly string[],
  keys: readonly (readonly unknown[])[],
): Step<ResultSet> {
  const chunks: (typeof keys)[] = [];
  for (let at = 0; at < keys.length; at += KEYS_PER_READ)
    chunks.push(keys.slice(at, at + KEYS_PER_READ));
  return runEach(chunks, (chunk): Plan => {
    const c = new Compilation(target);
    const matches = chunk.map((key) => renderKeyMatch(c, names, key as DefValue[]));
    const order = `CASE ${matches.map((match, at) => `WHEN ${match} THEN ${at}`).join(" ")} END`;
    const read = selectWritten(c, def, matches.join(" OR "), order);
    return {
      isAtomic: false,
      *steps() {
        return expectRows(yield read, chunk.length, def);
      },
    };
  });
}
