import { DbError, DbErrorCode, DbTransactionError } from "../errors.js";
import type { DbContextExecutor } from "../executor.js";
import { rethrowForCaller } from "../../common/caller-stack.js";
import type { IsolationLevel } from "../isolation-level.js";

/** One running callback: the connection's, or a transaction's. */
interface Scope {
  /** The only `db` that may run statements while this scope is the innermost. */
  owner: object;
  /** False while the scope is being begun or ended. */
  isOpen: boolean;
}

interface Boundaries {
  begin(): Promise<unknown>;
  commit(): Promise<unknown>;
  rollback(): Promise<unknown>;
}

const ignore = (): void => {};

function outlived(): DbError {
  return new DbTransactionError(
    DbErrorCode.TRANSACTION_ABORTED,
    "A callback ended while a transaction inside it was still running, so that was rolled back. Await every transaction().",
  );
}

/** The state of one connection: which transactions are open on it, and which `db` may use it now. */
export class Session {
  /** The connection's scope, then its transaction's, then one for each savepoint. */
  readonly #scopes: Scope[] = [];
  #isolationLevel: IsolationLevel | undefined;
  /** Set when a rollback has failed, after which nothing says what a statement would be part of. */
  #doubt: DbError | undefined;
  /** The latest statement that begins or ends a transaction. A scope that cuts it short waits for it. */
  #boundary: Promise<unknown> | undefined;

  constructor(readonly executor: DbContextExecutor) {}

  get isConnected(): boolean {
    return this.#scopes.length > 0;
  }

  get isInTransaction(): boolean {
    return this.#scopes.length > 1;
  }

  /** Throws unless `db` may run a statement now. */
  admit(db: object): void {
    const scope = this.#scopes.at(-1);
    if (scope?.owner === db && scope.isOpen) {
      if (this.#doubt)
        throw new DbTransactionError(
          this.#doubt.code,
          this.#doubt.message,
          this.#doubt.originalError,
        );
      return;
    }
    if (this.#scopes.some(({ owner, isOpen }) => owner === db && isOpen)) {
      throw new DbTransactionError(
        DbErrorCode.TRANSACTION_ALREADY_STARTED,
        "Another transaction is running on this db's connection. Inside it, use the db that its callback was given. To run beside it, connect() again.",
      );
    }
    throw new DbError(
      DbErrorCode.CONNECTION_FAILED,
      "This db is not connected: it works only until the connect() or transaction() callback that it belongs to ends. Is an await missing?",
    );
  }

  async connect<T>(db: object, work: () => T | Promise<T>): Promise<T> {
    if (this.isConnected) {
      throw new DbTransactionError(
        DbErrorCode.TRANSACTION_ALREADY_STARTED,
        "This db is connected already. Use transaction() inside it, or another db beside it.",
      );
    }
    const scope: Scope = { owner: db, isOpen: false };
    this.#scopes.push(scope);
    try {
      await this.executor.connect().then(undefined, rethrowForCaller);
      try {
        scope.isOpen = true;
        const result = await work();
        if (this.#scopes.length > 1) throw outlived();
        return result;
      } finally {
        if (this.#seal(scope)) await this.#boundary?.catch(ignore);
        // By now the work is committed or has failed, and that is what the caller must hear.
        await this.executor.close().catch(ignore);
      }
    } finally {
      this.#scopes.length = 0;
      this.#doubt = undefined;
    }
  }

  /** Runs `work` in a transaction that `db` starts, and that only `owner` may use. */
  async transaction<T>(
    db: object,
    owner: object,
    work: () => T | Promise<T>,
    level: IsolationLevel | undefined,
  ): Promise<T> {
    this.admit(db);
    const depth = this.#scopes.length;
    const boundaries = depth === 1 ? this.#outermost(level) : this.#savepoint(depth, level);
    const scope: Scope = { owner, isOpen: false };
    const isLive = (): boolean => this.#scopes[depth] === scope;
    let hasBegun = false;
    this.#scopes.push(scope);
    try {
      await (this.#boundary = boundaries.begin()).then(undefined, rethrowForCaller);
      hasBegun = true;
      if (!isLive()) throw outlived();
      scope.isOpen = true;
      const result = await work();
      if (this.#scopes.at(-1) !== scope) throw outlived();
      this.admit(owner);
      scope.isOpen = false;
      await (this.#boundary = boundaries.commit()).then(undefined, rethrowForCaller);
      return result;
    } catch (error) {
      if (hasBegun && isLive()) {
        if (this.#seal(scope)) await this.#boundary?.catch(ignore);
        if (isLive()) await (this.#boundary = this.#rollBack(boundaries, depth));
      }
      throw error;
    } finally {
      if (isLive()) this.#scopes.length = depth;
    }
  }

  /** Lets `borrower` use the connection in place of `db` while `work` runs. */
  async lend(db: object, borrower: object, work: () => Promise<void>): Promise<void> {
    this.admit(db);
    const scope = this.#scopes.at(-1)!;
    scope.owner = borrower;
    try {
      await work();
    } finally {
      scope.owner = db;
    }
  }

  /** Stops all use of a scope and of those inside it, and says whether there were any. */
  #seal(scope: Scope): boolean {
    scope.isOpen = false;
    return this.#scopes.splice(this.#scopes.indexOf(scope) + 1).length > 0;
  }

  /** Never throws, as that would hide the error which called for the rollback. */
  async #rollBack(boundaries: Boundaries, depth: number): Promise<void> {
    if (depth === 1) this.#doubt = undefined;
    try {
      await boundaries.rollback();
    } catch (error) {
      if (
        depth === 1 &&
        error instanceof DbError &&
        error.code === DbErrorCode.NO_ACTIVE_TRANSACTION
      )
        return;
      // After a deadlock, MySQL has ended the whole transaction, and would commit each statement that followed.
      const what = depth === 1 ? "this connection" : "the transaction around it";
      this.#doubt = new DbError(
        DbErrorCode.TRANSACTION_ABORTED,
        `A rollback failed, so ${what} cannot go on.`,
        error,
      );
    }
  }

  #outermost(level: IsolationLevel | undefined): Boundaries {
    const { executor } = this;
    this.#isolationLevel = level;
    return {
      begin: () => executor.beginTransaction(level),
      commit: () => executor.commitTransaction(),
      rollback: () => executor.rollbackTransaction(),
    };
  }

  #savepoint(depth: number, level: IsolationLevel | undefined): Boundaries {
    if (level !== undefined && level !== this.#isolationLevel) {
      throw new DbTransactionError(
        DbErrorCode.TRANSACTION_ALREADY_STARTED,
        `A nested transaction cannot change the isolation level: give ${level} to the outermost one.`,
      );
    }
    const name = `nested_${depth - 1}`;
    const run = (
      type: "savepoint" | "releaseSavepoint" | "rollbackToSavepoint",
    ): Promise<unknown> => this.executor.executeDefs([{ type, name }]);
    return {
      begin: () => run("savepoint"),
      commit: () => run("releaseSavepoint"),
      // A savepoint outlives a rollback to it, and PostgreSQL would pile them up.
      rollback: () => run("rollbackToSavepoint").then(() => run("releaseSavepoint")),
    };
  }
}
