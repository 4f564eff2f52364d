import type { DbContextOptions } from "../../orm/context/base-context.js";
import {
  createDbContext,
  type DbContextDef,
  type DbContextInstance,
} from "../../orm/context/db-context.js";
import type { IsolationLevel } from "../../orm/isolation-level.js";
import type { ServiceClient } from "../service-client.js";
import { type OrmConnOptions, RemoteExecutor } from "./remote-executor.js";

/** Which schema to use, on which of the server's databases. */
export interface OrmConnectOptions<TDef extends DbContextDef> {
  dbContextDef: TDef;
  connOpt: OrmConnOptions;
  /** Where tables are, if not in the config's `database` and `schema`. */
  dbContextOpt?: DbContextOptions;
}

/** Runs typed queries on a server's database, through its Orm service. */
export interface OrmClientConnector {
  /** Runs `work` in a transaction, which is committed if it returns and rolled back if it throws. */
  connect<TDef extends DbContextDef, T>(
    options: OrmConnectOptions<TDef>,
    work: (db: DbContextInstance<TDef>) => Promise<T> | T,
    isolationLevel?: IsolationLevel,
  ): Promise<T>;
  /** Runs `work` with each statement committed on its own. A read costs one round trip. */
  connectWithoutTransaction<TDef extends DbContextDef, T>(
    options: OrmConnectOptions<TDef>,
    work: (db: DbContextInstance<TDef>) => Promise<T> | T,
  ): Promise<T>;
}

/** Creates a connector to the service named `serviceName`, which is `Orm` by default. */
export function createOrmClientConnector(
  client: ServiceClient,
  { serviceName = "Orm" }: { serviceName?: string } = {},
): OrmClientConnector {
  function createDb<TDef extends DbContextDef>(
    options: OrmConnectOptions<TDef>,
  ): DbContextInstance<TDef> {
    if (!options?.dbContextDef || typeof options.connOpt?.configName !== "string")
      throw new TypeError("The options must be { dbContextDef, connOpt: { configName } }.");
    const executor = new RemoteExecutor(client, serviceName, options.connOpt);
    return createDbContext(options.dbContextDef, executor, options.dbContextOpt);
  }

  return {
    async connect(options, work, isolationLevel) {
      const db = createDb(options);
      return await db.connect(() => work(db), isolationLevel);
    },
    async connectWithoutTransaction(options, work) {
      const db = createDb(options);
      return await db.connectWithoutTransaction(() => work(db));
    },
  };
}
