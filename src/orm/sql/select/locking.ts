import { quote } from "../../../common/errors.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { deriveRows, Exports } from "./derived-rows.js";
import { addsRows, mixesRows } from "./query-shape.js";
import { mapSources, type Query, sourcesOf } from "./query-tree.js";

const WAITS = new Map([
  [undefined, { clause: "", hint: "" }],
  ["skipLocked", { clause: " SKIP LOCKED", hint: ", READPAST" }],
  ["nowait", { clause: " NOWAIT", hint: ", NOWAIT" }],
]);

function waitOf({ lockWait }: Query): { clause: string; hint: string } {
  const wait = WAITS.get(lockWait);
  if (!wait)
    throw invalidQuery(
      `lockWait must be "skipLocked" or "nowait", not ${quote(String(lockWait))}.`,
    );
  return wait;
}

/** Moves a lock down to where the table is read: not every database reaches into a derived table. */
export function placeLock(c: Compilation, source: Query): Query {
  if (!source.lock) return source;
  waitOf(source);
  // A transaction on SQLite has the whole database to itself.
  if (c.dialect === "sqlite" || source.from === undefined) return { ...source, lock: false };
  if (typeof source.from === "string") c.refuse("a lock on the rows of a CTE");
  if (c.dialect === "postgresql") {
    if (source.joins?.some(addsRows)) c.refuse("a lock with a right or full join");
    if (mixesRows(source)) return deriveRows(source, new Exports(c, source.as));
  }
  if (sourcesOf(source).length === 0) return source;
  const from = mapSources(source, (inner) => ({ ...inner, lock: true, lockWait: source.lockWait }));
  return { ...source, from, lock: false };
}

/** SQL Server's lock, which follows the table's alias. */
export function lockHint(c: Compilation, query: Query): string {
  return query.lock && c.dialect === "mssql" ? ` WITH (UPDLOCK, ROWLOCK${waitOf(query).hint})` : "";
}

/** It names the table where it can, as PostgreSQL cannot lock the nullable side of a join. */
export function lockClause(c: Compilation, query: Query): string {
  if (!query.lock || c.dialect === "mssql") return "";
  const table = query.joins?.length && !c.target.isMariaDb ? ` OF ${c.alias(query.as)}` : "";
  return ` FOR UPDATE${table}${waitOf(query).clause}`;
}
