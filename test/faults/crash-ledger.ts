import { setImmediate as nextTurn } from "node:timers/promises";
import { defineDbContext, Table } from "../../src/entries/orm.js";

const LINES_IN_ENTRY = 5;

const line = Table("Line")
  .columns((c) => ({ entry: c.varchar(40), part: c.int(), text: c.text() }))
  .primaryKey("entry", "part");

export const Ledger = defineDbContext({ tables: { line } });

export const linesOf = (entry: string) =>
  Array.from({ length: LINES_IN_ENTRY }, (_, part) => ({ entry, part, text: entry.repeat(500) }));

/** One statement for each line, so that a crash can come between any two. */
export async function writeEntry(db, entry: string) {
  for (const line of linesOf(entry)) {
    await db.line().insert([line]);
    await nextTurn();
  }
}

/** The entries that have all their lines, and those that have only some. */
export async function readEntries(db) {
  const counts = new Map<string, number>();
  const query = db.line().select(({ entry }) => ({ entry }));
  for (const { entry } of await query.execute()) counts.set(entry, (counts.get(entry) ?? 0) + 1);
  const entries = [...counts.keys()];
  return {
    whole: new Set(entries.filter((entry) => counts.get(entry) === LINES_IN_ENTRY)),
    torn: entries.filter((entry) => counts.get(entry) !== LINES_IN_ENTRY),
  };
}
