import { quote } from "../../../common/errors.js";
import { DbError, DbErrorCode } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import type { SchemaWriter, Work } from "./schema-writer.js";
import { hasKeyword, parseTable, type TableText } from "./sqlite-table.js";

/** What a rebuild needs of the writer that asks for it. */
export interface Session extends Pick<SchemaWriter, "ask" | "run" | "bind"> {
  readonly c: Compilation;
}

/**
 * Runs `work` atomically with foreign keys off, so that dropping a table fires no action. They
 * cannot be switched inside a transaction, which is why this starts its own.
 */
export function* withoutForeignKeys(db: Session, work: Work): Work {
  const [[before] = []] = yield* db.ask("PRAGMA foreign_keys");
  yield* db.run("PRAGMA foreign_keys = OFF");
  try {
    yield* db.run("BEGIN IMMEDIATE");
    try {
      yield* work;
      yield* db.run("COMMIT");
    } catch (error) {
      try {
        yield* db.run("ROLLBACK");
      } catch {
        // After some errors, such as a full disk, SQLite has rolled back by itself.
      }
      throw error;
    }
  } finally {
    if (before !== "0") yield* db.run("PRAGMA foreign_keys = ON");
  }
}

/** The other tables that have a foreign key to this one. */
export function* childrenOf(db: Session, table: string): Work<string[]> {
  const name = db.bind(table);
  const rows = yield* db.ask(
    `SELECT DISTINCT t.name FROM sqlite_master AS t, pragma_foreign_key_list(t.name) AS k WHERE t.type = 'table' AND k.\`table\` = ${name} COLLATE NOCASE AND t.name <> ${name} COLLATE NOCASE`,
  );
  return rows.flat();
}

export function* checkForeignKeys(db: Session, table: string): Work {
  for (const child of [table, ...(yield* childrenOf(db, table))]) {
    const toTable = child === table ? "" : ` WHERE parent = ${db.bind(table)} COLLATE NOCASE`;
    const [[parent] = []] = yield* db.ask(
      `SELECT parent FROM pragma_foreign_key_check(${db.bind(child)})${toTable} LIMIT 1`,
    );
    if (parent === undefined) continue;
    const message = `A row of ${quote(child)} refers to one that ${quote(parent)} does not have.`;
    throw new DbError(DbErrorCode.FOREIGN_KEY_VIOLATION, message);
  }
}

export function* forgetSequence(db: Session, table: string): Work {
  if ((yield* db.ask("SELECT 1 FROM sqlite_master WHERE name = 'sqlite_sequence'")).length === 0)
    return;
  yield* db.run(`DELETE FROM sqlite_sequence WHERE name = ${db.bind(table)} COLLATE NOCASE`);
}

/**
 * Replaces a table by an edited copy: https://sqlite.org/lang_altertable.html#otheralter. It must
 * run within `withoutForeignKeys`. An edit may add columns, but not remove any.
 */
export function* rebuildTable(db: Session, table: string, edit: (text: TableText) => void): Work {
  const objects = yield* db.ask(
    `SELECT type, name, sql FROM sqlite_master WHERE tbl_name = ${db.bind(table)} COLLATE NOCASE AND sql IS NOT NULL ORDER BY rowid`,
  );
  const [, storedName, before] = objects.find(([type]) => type === "table") ?? [];
  // The database words the error for a missing table, or a view.
  if (!storedName || !before)
    return yield* db.run(`ALTER TABLE ${db.c.name(table)} RENAME TO ${db.c.name(table)}`);
  if (/^CREATE VIRTUAL/i.test(before)) db.c.refuse("this change to a virtual table");

  const text = parseTable(before);
  const unedited = JSON.stringify(text);
  edit(text);
  if (JSON.stringify(text) === unedited) return;

  // An error in copying names this table, so it starts as the real one does.
  const scratchName = `${storedName}$rebuilt`;
  const [name, scratch] = [db.c.name(storedName), db.c.name(scratchName)];
  const after = `CREATE TABLE ${scratch} (${[...text.columns, ...text.constraints].join(", ")})${text.options}`;
  const copied = yield* db.ask(`SELECT name FROM pragma_table_info(${db.bind(storedName)})`);
  const columns = copied.map(([column]) => db.c.name(column!)).join(", ");
  yield* db.run(after);
  if (hasKeyword(before, "AUTOINCREMENT") && hasKeyword(after, "AUTOINCREMENT")) {
    yield* db.run(
      `INSERT INTO sqlite_sequence (name, seq) SELECT ${db.bind(scratchName)}, seq FROM sqlite_sequence WHERE name = ${db.bind(storedName)}`,
    );
  }
  yield* db.run(`INSERT INTO ${scratch} (${columns}) SELECT ${columns} FROM ${name}`);
  yield* db.run(`DROP TABLE ${name}`);
  // Otherwise the rename would stop at each view and trigger that names the table just dropped.
  yield* db.run("PRAGMA legacy_alter_table = ON");
  try {
    yield* db.run(`ALTER TABLE ${scratch} RENAME TO ${name}`);
  } finally {
    yield* db.run("PRAGMA legacy_alter_table = OFF");
  }
  for (const [type, , sql] of objects) if (type !== "table") yield* db.run(sql!);
}
