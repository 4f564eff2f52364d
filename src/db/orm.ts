import {
  createDbContext,
  type DbContextDef,
  type DbContextInstance,
} from "../orm/context/db-context.js";
import type { IsolationLevel } from "../orm/isolation-level.js";
import type { DbConnConfig } from "./config.js";
import { inNewScope } from "./connect-scope.js";
import { PooledExecutor } from "./executor.js";
import { Pool } from "./pool.js";
import { readSettings } from "./settings.js";

/** Where tables are, if not in the config's `database` and `schema`. */
export interface OrmOptions {
  database?: string;
  schema?: string;
}

/** A schema, and a pool of connections to its database. */
export interface Orm<TDef extends DbContextDef> {
  /** Runs `work` in a transaction, which is committed if it returns and rolled back if it throws. */
  connect<T>(
    work: (db: DbContextInstance<TDef>) => Promise<T> | T,
    isolationLevel?: IsolationLevel,
  ): Promise<T>;
  /** Runs `work` on one connection, where each statement is committed on its own. */
  connectWithoutTransaction<T>(work: (db: DbContextInstance<TDef>) => Promise<T> | T): Promise<T>;
  /** Refuses new work, waits for what has begun, and closes the connections. */
  close(): Promise<void>;
}

/** Checks the config at once. The driver is loaded, and connections are opened, on first use. */
export function createOrm<TDef extends DbContextDef>(
  def: TDef,
  config: DbConnConfig | string,
  options: OrmOptions = {},
): Orm<TDef> {
  const settings = readSettings(config);
  const pool = new Pool(settings);
  const names = {
    database: options.database ?? settings.database,
    schema: options.schema ?? settings.schema,
  };

  function withDb<T>(run: (db: DbContextInstance<TDef>) => Promise<T>): Promise<T> {
    const db = createDbContext(def, new PooledExecutor(pool), names);
    return settings.dialect === "sqlite" ? inNewScope(() => run(db)) : run(db);
  }

  return {
    connect: (work, isolationLevel) =>
      withDb((db) => db.connect(async () => await work(db), isolationLevel)),
    connectWithoutTransaction: (work) =>
      withDb((db) => db.connectWithoutTransaction(async () => await work(db))),
    close: () => pool.close(),
  };
}
