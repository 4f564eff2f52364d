import { quote } from "../../common/errors.js";
import { DbError, DbErrorCode } from "../errors.js";
import { Table } from "../schema/table.js";
import type { AnyTable } from "../schema/table.js";
import type { DbContext } from "./base-context.js";

const NAME = "_migration";
const DRAFT = "_migration_draft";

export const MIGRATION_TABLES = [NAME, DRAFT];
export const MAX_CODE_LENGTH = 255;

/** Format version 1 has no code that starts so. A later one records itself as `trunkline:format:2`. */
export const RESERVED_PREFIX = "trunkline:";

function tableNamed(name: string): AnyTable {
  return Table(name)
    .columns((c) => ({ code: c.varchar(MAX_CODE_LENGTH) }))
    .primaryKey("code");
}

/** The names of the migrations that have run, or nothing where the database has no record of them. */
export async function readApplied(db: DbContext): Promise<Set<string> | undefined> {
  if (!(await db.tableExists(NAME))) return undefined;
  const from = db.getQueryDefObjectName({ meta: { name: NAME } });
  const [rows = []] = await db.executeDefs<{ code: string }>(
    [{ type: "select", from, as: "m", select: { code: { type: "column", path: ["m", "code"] } } }],
    [{ columns: { code: "string" }, joins: {} }],
  );
  const codes = rows.map(({ code }) => code);
  const format = codes.find((code) => code.startsWith(RESERVED_PREFIX));
  if (format)
    throw new DbError(
      DbErrorCode.UNSUPPORTED,
      `The table ${NAME} has the later format ${quote(format)}. Upgrade Trunkline.`,
    );
  return new Set(codes);
}

export async function recordApplied(
  db: DbContext,
  names: string[],
  tableName = NAME,
): Promise<void> {
  if (names.length === 0) return;
  const table = db.getQueryDefObjectName({ meta: { name: tableName } });
  await db.executeDefs([{ type: "insert", table, records: names.map((code) => ({ code })) }]);
}

/** Fills the table under another name first: found empty after a crash, it would have every migration run. */
export async function createRecord(db: DbContext, names: string[]): Promise<void> {
  await db.dropTable(DRAFT, { ifExists: true });
  await db.createTable(tableNamed(DRAFT));
  await recordApplied(db, names, DRAFT);
  await db.renameTable(DRAFT, NAME);
}
