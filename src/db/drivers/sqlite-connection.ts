import { createHash } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import type {
  DatabaseSyncInstance as Database,
  StatementSyncInstance,
} from "@photostructure/sqlite";
import type { DefValue } from "../../orm/defs/column-types.js";
import { dbError, DbErrorCode } from "../../orm/errors.js";
import { Compilation, type Target } from "../../orm/sql/compilation.js";
import type { ResultSet, StatementResult } from "../../orm/sql/plan.js";
import type { DbSettings } from "../config.js";
import type { BulkRows, Connection } from "../driver.js";
import { mostKeptRows, tooManyRows } from "../row-limit.js";
import { SqliteDeadline } from "./sqlite-deadline.js";
import { isBusy, whenFree, WriteGate } from "./sqlite-locks.js";
import { narrow, toParam } from "./sqlite-values.js";
import { StatementCache } from "./statement-cache.js";

export const DEFAULT_LOCK_TIMEOUT_MS = 30_000;

/** SQLite runs on the event loop, so a bulk insert lets other work in this often. */
const ROWS_PER_TURN = 5000;

/** A PRAGMA acts when it is prepared, and the columns behind a `*` can change. */
const isKeepable = (sql: string): boolean =>
  /^(?:SELECT|INSERT|UPDATE|DELETE|WITH)/.test(sql) && !/[\s.,]\*/.test(sql);

/** SQL without its comments, texts and quoted names. */
const skeletonOf = (sql: string): string =>
  sql.replace(/'[^']*'|"[^"]*"|`[^`]*`|\[[^\]]*\]|--.*|\/\*[^]*?\*\//g, " ");

const columnsOf = (statement: StatementSyncInstance): string[] =>
  statement.columns().map(({ name }) => name);

interface Prepared {
  readonly statement: StatementSyncInstance;
  readonly columns: string[];
}

export interface Shared {
  readonly target: Target;
  readonly settings: DbSettings;
  /** Opens the database, or with a suffix another one beside it. */
  open(suffix: string): Database;
}

export class SqliteConnection implements Connection {
  readonly target: Target;
  readonly #db: Database;
  readonly #shared: Shared;
  readonly #gate: WriteGate;
  readonly #timeoutMs: number;
  readonly #statements: StatementCache<Prepared>;
  readonly #locks = new Map<string, { db: Database; count: number }>();
  readonly #deadline: SqliteDeadline | undefined;
  #holdsGate = false;

  constructor(db: Database, gate: WriteGate, shared: Shared) {
    const { statementTimeoutMs } = shared.settings;
    if (statementTimeoutMs) this.#deadline = new SqliteDeadline(db, statementTimeoutMs);
    this.target = this.#deadline ? { ...shared.target, deadline: this.#deadline } : shared.target;
    this.#db = db;
    this.#shared = shared;
    this.#gate = gate;
    this.#timeoutMs = shared.settings.lockTimeoutMs ?? DEFAULT_LOCK_TIMEOUT_MS;
    this.#statements = new StatementCache(shared.settings.statementCacheSize);
  }

  get isAlive(): boolean {
    return this.#db.isOpen;
  }

  run(sql: string, values: readonly DefValue[]): Promise<StatementResult> {
    const step = (): StatementResult => this.#step(this.#prepare(sql), values);
    const deadline = this.#deadline;
    if (!deadline) return this.#attempt(step);
    return deadline.letOthersIn().then(() => this.#attempt(() => deadline.time(step)));
  }

  /** The library prepares the first statement of several, and drops the rest without a word. */
  async runRaw(sql: string, values: readonly DefValue[]): Promise<StatementResult> {
    if (!/;\s*[^\s;]/.test(skeletonOf(sql))) return await this.run(sql, values);
    if (values.length > 0)
      throw dbError(DbErrorCode.INVALID_QUERY, "SQL with parameters must be one statement.");
    const results: StatementResult[] = [];
    for (let rest = sql; /[^\s;]/.test(skeletonOf(rest));) {
      const statement = await this.#attempt(() => this.#db.prepare(rest));
      results.push(
        await this.#attempt(() => this.#step({ statement, columns: columnsOf(statement) }, [])),
      );
      rest = rest.slice(statement.expandedSQL!.length);
    }
    return { ...results[0]!, more: results.slice(1) };
  }

  async *stream(
    sql: string,
    values: readonly DefValue[],
    batchSize: number,
  ): AsyncGenerator<ResultSet> {
    const { statement, cursor, first } = await this.#attempt(() => {
      const statement = this.#db.prepare(sql);
      const cursor = statement.iterate(...this.#params(values));
      return { statement, cursor, first: cursor.next() };
    });
    const columns = columnsOf(statement);
    try {
      for (let next = first; !next.done; await nextTurn()) {
        const rows: unknown[][] = [];
        for (; !next.done && rows.length < batchSize; next = cursor.next())
          rows.push(narrow(next.value as unknown[]));
        yield { columns, rows };
      }
    } finally {
      cursor.return?.();
    }
  }

  async bulkInsert({ table, columns, records }: BulkRows): Promise<void> {
    const c = new Compilation(this.target);
    const names = columns.map(([name]) => name);
    const sql = `INSERT INTO ${c.objectName(table)} (${names.map((name) => c.name(name)).join(", ")}) VALUES (${names.map(() => "?").join(", ")})`;
    const { offsetMinutes } = this.target;
    for (let start = 0; start < records.length; start += ROWS_PER_TURN) {
      if (start > 0) await nextTurn();
      try {
        const { statement } = this.#prepare(sql);
        for (const record of records.slice(start, start + ROWS_PER_TURN)) {
          statement.run(...names.map((name) => toParam(record[name], offsetMinutes)));
        }
      } finally {
        this.#leaveGateIfDone();
      }
    }
  }

  /** Takes the write lock at once: one that a reader asks for later can be refused for good. */
  async begin(): Promise<void> {
    await this.#queueUp(() => this.#db.exec("BEGIN IMMEDIATE"));
  }

  async commit(): Promise<void> {
    await this.#attempt(() => this.#db.exec("COMMIT"));
  }

  async rollback(): Promise<void> {
    await this.#attempt(() => this.#db.isTransaction && this.#db.exec("ROLLBACK"));
  }

  async isInTransaction(): Promise<boolean> {
    return this.#db.isTransaction;
  }

  /** The lock is that of an empty database beside this one, so the system frees it if the process dies. */
  async setLock(name: string, isHeld: boolean): Promise<void> {
    const held = this.#locks.get(name);
    if (held) {
      held.count += isHeld ? 1 : -1;
      if (held.count === 0 && this.#locks.delete(name)) held.db.close();
    } else if (isHeld) {
      const db = this.#shared.open(
        `-lock-${createHash("sha256").update(name).digest("hex").slice(0, 16)}`,
      );
      try {
        await whenFree(
          () => db.exec("PRAGMA journal_mode = MEMORY; BEGIN IMMEDIATE"),
          this.#shared.settings.lockTimeoutMs ?? Infinity,
        );
      } catch (error) {
        db.close();
        throw error;
      }
      this.#locks.set(name, { db, count: 1 });
    }
  }

  setIdle(): void {}

  async close(): Promise<void> {
    if (!this.#db.isOpen) return;
    await this.rollback().catch(() => undefined);
    for (const { db } of this.#locks.values()) db.close();
    try {
      // The library keeps the file open until its statements are collected, so SQLite's own last
      // checkpoint comes late, and a copy of the file would lack the latest commits.
      this.#db.exec("PRAGMA wal_checkpoint(PASSIVE)");
    } catch {
      // The commits are still in the log, which the next connection reads.
    }
    this.#db.close();
    if (this.#holdsGate) this.#gate.release();
    this.#gate.leave();
  }

  /** Runs something that has no effect when it finds the database locked, and so can be tried again. */
  async #attempt<T>(action: () => T): Promise<T> {
    try {
      return action();
    } catch (error) {
      // Inside a transaction only the COMMIT, or the first write of one begun by hand, can find it locked.
      if (!isBusy(error) || (this.#holdsGate && !this.#db.isTransaction)) throw error;
    } finally {
      this.#leaveGateIfDone();
    }
    return await this.#queueUp(action);
  }

  async #queueUp<T>(action: () => T): Promise<T> {
    if (!this.#holdsGate) await this.#gate.acquire(this.#timeoutMs);
    this.#holdsGate = true;
    try {
      return await whenFree(action, this.#timeoutMs);
    } finally {
      this.#leaveGateIfDone();
    }
  }

  #leaveGateIfDone(): void {
    if (!this.#holdsGate || this.#db.isTransaction) return;
    this.#holdsGate = false;
    this.#gate.release();
  }

  #prepare(sql: string): Prepared {
    const kept = this.#statements.get(sql);
    if (kept) return kept;
    const statement = this.#db.prepare(sql);
    const prepared = { statement, columns: columnsOf(statement) };
    return this.#statements.accepts(sql) && isKeepable(sql)
      ? this.#statements.add(sql, prepared)
      : prepared;
  }

  #step({ statement, columns }: Prepared, values: readonly DefValue[]): StatementResult {
    const params = this.#params(values);
    if (columns.length === 0)
      return { columns, rows: [], affectedRows: Number(statement.run(...params).changes) };
    const rows = this.#readAll(statement, params).map(narrow);
    // Running is what shows a statement that another connection has changed the schema.
    return {
      columns: statement.sourceSQL.includes("*") ? columnsOf(statement) : columns,
      rows,
      affectedRows: rows.length,
    };
  }

  #readAll(statement: StatementSyncInstance, params: unknown[]): unknown[][] {
    const { settings } = this.#shared;
    if (settings.maxRows === undefined) return statement.all(...params) as unknown[][];
    const most = mostKeptRows(settings);
    const rows: unknown[][] = [];
    const cursor = statement.iterate(...params);
    try {
      for (const row of cursor)
        if (rows.push(row as unknown[]) > most) throw tooManyRows(settings.maxRows);
    } finally {
      // The library does not reset a statement that fails, and its next run would repeat the error.
      cursor.return?.();
    }
    return rows;
  }

  #params(values: readonly DefValue[]): unknown[] {
    return values.map((value) => toParam(value, this.target.offsetMinutes));
  }
}
