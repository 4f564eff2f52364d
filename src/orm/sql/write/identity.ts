import type { InsertQueryDef } from "../../defs/query-def.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan, Statement } from "../plan.js";
import { findIdentity } from "./catalog.js";
import { atomically, run } from "./steps.js";

/** What every kind of insert says of its table. */
export type Insertion = Pick<InsertQueryDef, "table" | "output" | "overrideIdentity" | "aiColName">;

export const identityOf = (def: Insertion): string | undefined =>
  def.aiColName ?? def.output?.aiColName;

/** Whether an insert of these columns, or of all, gives the auto-increment column a value. */
export function givesIdentity(def: Insertion, columns: readonly string[] | undefined): boolean {
  const identity = identityOf(def);
  if (identity === undefined) return def.overrideIdentity === true && columns?.length !== 0;
  return columns?.includes(identity) ?? true;
}

/** Only ever forwards: the sequence may be ahead of the rows, for inserts that are not yet committed. */
export function moveSequence(target: Target, def: Insertion, identity: string): Statement {
  const c = new Compilation(target);
  const table = c.objectName(def.table);
  const sequence = `CAST(pg_get_serial_sequence(${c.bind(table)}, ${c.bind(identity)}) AS regclass)`;
  return c.finish(
    `SELECT setval(seq, highest) FROM (SELECT ${sequence} AS seq, MAX(${c.name(identity)}) AS highest FROM ${table}) AS s` +
      " WHERE highest > COALESCE(pg_sequence_last_value(seq), 0)",
  );
}

/** Lets an insert give ids of its own, and has later ones generated past them, as MySQL and SQLite do unasked. */
export function withIdentity(
  target: Target,
  def: Insertion,
  columns: readonly string[] | undefined,
  insert: Statement,
): Plan {
  if (target.dialect === "mysql" || target.dialect === "sqlite" || !givesIdentity(def, columns))
    return insert;
  if (target.dialect === "mssql") {
    // After an error it ends with the scope of sp_executesql.
    const setting = `SET IDENTITY_INSERT ${new Compilation(target).objectName(def.table)}`;
    return { ...insert, sql: `${setting} ON; ${insert.sql} ${setting} OFF;` };
  }
  return atomically(function* () {
    const result = yield* run(insert);
    const identity = identityOf(def) ?? (yield* findIdentity(target, def.table));
    if (identity !== undefined) yield moveSequence(target, def, identity);
    return result;
  });
}
