import { ServiceError } from "../common/errors.js";
import type { DefValue } from "../orm/defs/column-types.js";
import { dbError, DbErrorCode } from "../orm/errors.js";
import { checkIsolationLevel, type IsolationLevel } from "../orm/isolation-level.js";
import type { Target } from "../orm/sql/compilation.js";
import type { Plan, ResultSet, Statement, StatementResult, Steps } from "../orm/sql/plan.js";
import { planQuery } from "../orm/sql/query-builder.js";
import { type Connection } from "./driver.js";
import type { Pool } from "./pool.js";
import { bindParams } from "./values.js";

type Values = Record<string, DefValue> | undefined;

const SAVEPOINT = "trunkline_steps";

/** One borrower's use of a connection: its transaction, and what must be undone before the next. One call at a time. */
export class Session {
  /** Whether the connection may have settings, locks or temporary tables of this borrower's. */
  hasState = false;
  readonly target: Target;

  readonly #pool: Pool;
  #connection: Connection | undefined;
  /** `manual` was begun by the user's own SQL; `aborted` was rolled back by the database. */
  #transaction: "none" | "open" | "manual" | "aborted" = "none";
  #level: IsolationLevel | undefined;
  #abortCause = "";
  #isUnused = true;

  constructor(pool: Pool, connection: Connection) {
    this.#pool = pool;
    this.#connection = connection;
    this.target = connection.target;
  }

  get isInTransaction(): boolean {
    return this.#transaction !== "none";
  }

  /**
   * Makes a call on the connection. If that turns out to have died while idle, a first call that
   * `isRepeatable` is made again on a new one.
   */
  async use<T>(call: (connection: Connection) => Promise<T>, isRepeatable = false): Promise<T> {
    const connection = this.#connection;
    if (!connection) throw dbError(DbErrorCode.CONNECTION_FAILED, "The connection was lost.");
    if (this.#transaction === "aborted") {
      throw dbError(
        DbErrorCode.TRANSACTION_ABORTED,
        `The transaction was rolled back after an earlier error: ${this.#abortCause}`,
      );
    }
    const isFirst = this.#isUnused;
    this.#isUnused = false;
    if (isFirst && !connection.isAlive) return await this.#useNew(connection, call);
    try {
      return await call(connection);
    } catch (thrown) {
      if (
        this.#transaction !== "none" &&
        !(await connection.isInTransaction().catch(() => false))
      ) {
        // Whatever came next would be committed on its own.
        this.#transaction = this.#transaction === "open" ? "aborted" : "none";
      }
      if (thrown instanceof ServiceError) throw thrown;
      const error = this.#pool.translate(thrown, connection);
      this.#abortCause = error.message;
      if (!isFirst || !isRepeatable || error.code !== DbErrorCode.CONNECTION_FAILED) throw error;
      return await this.#useNew(connection, call);
    }
  }

  run(plan: Plan, values?: Values, isRepeatable = false): Promise<ResultSet | undefined> {
    if ("sql" in plan) return this.#runStatement(plan, values, isRepeatable);
    const run = (): Promise<ResultSet | undefined> => this.#runSteps(plan.steps(), values);
    return plan.isAtomic ? this.atomically(run) : run();
  }

  async atomically<T>(work: () => Promise<T>): Promise<T> {
    const isOutermost = this.#transaction === "none";
    await (isOutermost ? this.begin(undefined) : this.#savepoint("savepoint"));
    let result: T;
    try {
      result = await work();
    } catch (error) {
      await (isOutermost ? this.rollback() : this.#undoSavepoint());
      throw error;
    }
    await (isOutermost ? this.commit() : this.#savepoint("releaseSavepoint"));
    return result;
  }

  async begin(level: IsolationLevel | undefined): Promise<void> {
    checkIsolationLevel(level);
    if (this.#transaction !== "none")
      throw dbError(
        DbErrorCode.TRANSACTION_ALREADY_STARTED,
        "A transaction has already been started.",
      );
    this.#level = level ?? this.#pool.settings.defaultIsolationLevel;
    await this.use((connection) => connection.begin(this.#level), true);
    this.#transaction = "open";
  }

  /** The transaction is over afterwards, even if this fails. */
  async commit(): Promise<void> {
    this.#requireTransaction();
    try {
      await this.use((connection) => connection.commit());
      this.#transaction = "none";
    } catch (error) {
      await this.rollback();
      throw error;
    }
  }

  /** Where the rollback itself fails, closing the connection has the same effect. */
  async rollback(): Promise<void> {
    this.#requireTransaction();
    this.#transaction = "none";
    try {
      await this.#connection?.rollback();
    } catch {
      await this.#discard();
    }
  }

  /** Catches up after SQL that may have begun or ended a transaction by itself. */
  async followTransaction(): Promise<void> {
    const isOpen = await this.use((connection) => connection.isInTransaction());
    if (this.#transaction !== "open") this.#transaction = isOpen ? "manual" : "none";
    else if (!isOpen) await this.use((connection) => connection.begin(this.#level));
  }

  /** Gives the connection back as it was found, or closes it. */
  async end(): Promise<void> {
    if (this.#transaction !== "none") await this.rollback();
    if (this.hasState) return await this.#discard();
    if (this.#connection) this.#pool.release(this.#connection);
    this.#connection = undefined;
  }

  async #discard(): Promise<void> {
    const connection = this.#connection;
    this.#connection = undefined;
    if (connection) await this.#pool.discard(connection);
  }

  async #useNew<T>(dead: Connection, call: (connection: Connection) => Promise<T>): Promise<T> {
    this.#connection = undefined;
    this.#connection = await this.#pool.replace(dead);
    return await this.use(call);
  }

  async #runStatement(
    { sql, params, columns }: Statement,
    values: Values,
    isRepeatable = false,
  ): Promise<StatementResult> {
    const bound = bindParams(params, values);
    const result = await this.use((connection) => connection.run(sql, bound), isRepeatable);
    return columns ? { ...result, columns } : result;
  }

  async #runSteps(steps: Steps, values: Values): Promise<ResultSet | undefined> {
    let failure: unknown;
    let step = steps.next();
    while (!step.done) {
      let result: StatementResult;
      try {
        result = await this.#runStatement(step.value, values);
      } catch (error) {
        // Steps that no transaction undoes may have left a setting, or a transaction of their own.
        this.hasState ||= this.#transaction === "none";
        // A clean-up that fails in its turn must not hide the cause.
        failure ??= error;
        step = steps.throw(failure);
        continue;
      }
      // The steps have dealt with any earlier failure, as when they pass over a duplicate.
      failure = undefined;
      step = steps.next(result);
    }
    return step.value;
  }

  async #savepoint(type: "savepoint" | "releaseSavepoint" | "rollbackToSavepoint"): Promise<void> {
    await this.run(planQuery(this.target, { type, name: SAVEPOINT }));
  }

  async #undoSavepoint(): Promise<void> {
    if (this.#transaction === "aborted") return;
    try {
      await this.#savepoint("rollbackToSavepoint");
      await this.#savepoint("releaseSavepoint");
    } catch {
      // Half of the steps must never be committed.
      this.#transaction = "aborted";
    }
  }

  #requireTransaction(): void {
    if (this.#transaction === "none")
      throw dbError(DbErrorCode.NO_ACTIVE_TRANSACTION, "There is no active transaction.");
  }
}
