import type { ResultMeta } from "../defs/column-types.js";
import { DDL_TYPES } from "../defs/ddl-def.js";
import type { QueryDef, QueryDefObjectName } from "../defs/query-def.js";
import { DbError, DbErrorCode, DbTransactionError } from "../errors.js";
import type { DbContextBase, DbContextExecutor, Row } from "../executor.js";
import { checkIsolationLevel, type IsolationLevel } from "../isolation-level.js";
import type { ObjectMeta } from "../schema/names.js";
import { rethrowForCaller } from "../../common/caller-stack.js";
import { DbContextDdlMethods } from "./ddl-methods.js";
import type { DbContextDef } from "./definition.js";
import { initialize, type InitializeOptions, reachableDatabases } from "./initialize.js";
import type { Session } from "./session.js";

const DDL = new Set(DDL_TYPES);

/** Where tables are, unless they say so themselves. */
export interface DbContextOptions {
  database?: string;
  schema?: string;
}

/** An executor that may have to ask a server about its database. */
export interface DistantExecutor extends DbContextExecutor {
  /** Sets `dialect`, and gives where tables are by default. */
  describe?(): Promise<DbContextOptions>;
}

function refusedInTransaction(what: string): DbError {
  return new DbTransactionError(
    DbErrorCode.TRANSACTION_ALREADY_STARTED,
    `${what} is DDL, which cannot run inside a transaction, as MySQL would commit that. Use connectWithoutTransaction().`,
  );
}

/** What every `db` has, besides a function for each table, view and procedure. */
export class DbContext extends DbContextDdlMethods implements DbContextBase {
  readonly #def: DbContextDef;
  readonly #session: Session;
  #options: DbContextOptions;
  /** Shared with the `db` of each transaction, as one query may have parts from both. */
  #aliases = { count: 0 };

  /** @internal */
  constructor(def: DbContextDef, session: Session, options: DbContextOptions) {
    super();
    this.#def = def;
    this.#session = session;
    this.#options = options;
  }

  get database(): string | undefined {
    return this.#options.database;
  }

  get schema(): string | undefined {
    return this.#options.schema;
  }

  /** Connects, and runs `work` in a transaction, which is committed unless it throws. */
  async connect<T>(
    work: (db: this) => T | Promise<T>,
    isolationLevel?: IsolationLevel,
  ): Promise<T> {
    checkIsolationLevel(isolationLevel);
    const session = this.#session;
    return await session.connect(this, () =>
      session.transaction(this, this, () => work(this), isolationLevel),
    );
  }

  /** Connects, and runs `work` with each statement committed by itself. DDL needs this. */
  connectWithoutTransaction<T>(work: (db: this) => T | Promise<T>): Promise<T> {
    return this.#session.connect(this, () => work(this));
  }

  /**
   * Runs `work` in a transaction, or in a savepoint inside one. A callback that takes `tx` has the
   * connection to itself: until it ends, this `db` refuses statements.
   */
  async transaction<T>(
    work: (tx: this) => T | Promise<T>,
    isolationLevel?: IsolationLevel,
  ): Promise<T> {
    checkIsolationLevel(isolationLevel);
    // A callback with no parameter can only mean to use this `db`.
    const tx = work.length > 0 ? this.#sibling(this.#options) : this;
    return await this.#session.transaction(this, tx, () => work(tx), isolationLevel);
  }

  /** Creates the schema in a new database, and runs the migrations that an older one lacks. */
  async initialize({ dbs, force = false }: InitializeOptions = {}): Promise<void> {
    const executor: DistantExecutor = this.getExecutor(true);
    if (this.#session.isInTransaction) throw refusedInTransaction("initialize()");
    if (executor.describe) {
      const { database, schema } = await executor.describe();
      this.#options = { database: this.database ?? database, schema: this.schema ?? schema };
    }
    for (const database of reachableDatabases(executor.dialect, this.database, dbs)) {
      if (database === this.database) {
        await initialize(this, this.#def, force);
      } else {
        const db = this.#sibling({ ...this.#options, database });
        await this.#session.lend(this, db, () => initialize(db, this.#def, force));
      }
    }
  }

  /** Runs definitions in order, and gives the rows of each. */
  executeDefs<T = Row>(defs: QueryDef[], metas?: (ResultMeta | undefined)[]): Promise<T[][]> {
    try {
      const executor = this.getExecutor(true);
      if (this.#session.isInTransaction) {
        for (const { type } of defs) if (DDL.has(type)) throw refusedInTransaction(type);
      }
      const results = executor.executeDefs(defs, metas) as Promise<T[][]>;
      return results.then(undefined, rethrowForCaller);
    } catch (error) {
      return Promise.reject(error as Error);
    }
  }

  /** Runs SQL in the dialect's own spelling, placeholders included, and gives each result set. */
  async executeParametrized<T = Row>(sql: string, params?: unknown[]): Promise<T[][]> {
    const executor = this.getExecutor(true);
    if (!executor.executeParametrized)
      throw new DbError(DbErrorCode.UNSUPPORTED, "This db's executor cannot run SQL text.");
    const results = executor.executeParametrized(sql, params) as Promise<T[][]>;
    return await results.then(undefined, rethrowForCaller);
  }

  /** @internal */
  getExecutor(toRun: boolean): DbContextExecutor {
    if (toRun) this.#session.admit(this);
    return this.#session.executor;
  }

  getNextAlias(): string {
    return `T${++this.#aliases.count}`;
  }

  getQueryDefObjectName({ meta }: { meta: ObjectMeta }): QueryDefObjectName {
    const { name, database = this.database, schema = this.schema } = meta;
    const full: QueryDefObjectName = { name };
    if (database !== undefined) full.database = database;
    if (schema !== undefined) full.schema = schema;
    return full;
  }

  /** Another `db` of the same definition, on the same connection. */
  #sibling(options: DbContextOptions): this {
    const db = new (this.constructor as typeof DbContext)(this.#def, this.#session, options);
    db.#aliases = this.#aliases;
    return db as this;
  }
}
