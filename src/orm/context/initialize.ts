import { quote } from "../../common/errors.js";
import type { Dialect } from "../defs/column-types.js";
import { DbError, DbErrorCode, invalidQuery } from "../errors.js";
import type { DbContext } from "./base-context.js";
import type { DbContextDef, Migration } from "./definition.js";
import { createRecord, readApplied, recordApplied } from "./migration-table.js";
import { createNamespaces } from "./namespaces.js";
import { clearObjects, createObjects } from "./schema-objects.js";

export interface InitializeOptions {
  /** The databases to initialize in turn, on MySQL and SQL Server. By default, the context's. */
  dbs?: string[];
  /** Drops everything in the schema first, data and all. */
  force?: boolean;
}

/** One name for all: two processes may spell the same database differently, or leave it unsaid. */
const LOCK = "trunkline_migration";

export function reachableDatabases(
  dialect: Dialect | undefined,
  own: string | undefined,
  dbs: string[] | undefined,
): (string | undefined)[] {
  if (dbs === undefined) return [own];
  if (
    !Array.isArray(dbs) ||
    dbs.length === 0 ||
    dbs.some((name) => typeof name !== "string" || name === "")
  ) {
    throw invalidQuery('The option "dbs" must list one or more databases, or be left out.');
  }
  // These pass over the database in a name, so `force` would clear the wrong one.
  const other =
    dialect === "postgresql" || dialect === "sqlite" ? dbs.find((name) => name !== own) : undefined;
  if (other === undefined) return dbs;
  throw new DbError(
    DbErrorCode.UNSUPPORTED,
    `The dialect "${dialect}" cannot initialize another database (${quote(other)} in "dbs"). Connect to that one.`,
  );
}

async function migrate(db: DbContext, migration: Migration): Promise<void> {
  try {
    await migration.up(db);
  } catch (error) {
    const code = error instanceof DbError ? error.code : DbErrorCode.QUERY_FAILED;
    const reason = error instanceof Error ? error.message : String(error);
    const failure = new DbError(
      code,
      `The migration ${quote(migration.name)} failed, and is not recorded: ${reason}`,
      error,
    );
    if (error instanceof Error) failure.stack += `\nCaused by: ${error.stack}`;
    throw failure;
  }
  await recordApplied(db, [migration.name]);
}

async function bringUpToDate(db: DbContext, def: DbContextDef, force: boolean): Promise<void> {
  await createNamespaces(db, def);
  if (force) await clearObjects(db, def);
  const applied = await readApplied(db);
  if (applied) {
    for (const migration of def.migrations)
      if (!applied.has(migration.name)) await migrate(db, migration);
  } else {
    await createObjects(db, def);
    await createRecord(
      db,
      def.migrations.map(({ name }) => name),
    );
  }
}

/** Brings one database up to date, while other processes wait to do the same. */
export async function initialize(db: DbContext, def: DbContextDef, force: boolean): Promise<void> {
  // Not through `db`, which refuses every statement after a failed rollback.
  const executor = db.getExecutor(true);
  const release = (): Promise<unknown> =>
    executor.executeDefs([{ type: "releaseLock", name: LOCK }]);
  await db.executeDefs([{ type: "acquireLock", name: LOCK }]);
  try {
    await bringUpToDate(db, def, force);
  } catch (error) {
    await release().catch(() => {});
    throw error;
  }
  await release();
}
