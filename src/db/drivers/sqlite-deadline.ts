import { setImmediate as nextTurn } from "node:timers/promises";
import type { DatabaseSyncInstance as Database } from "@photostructure/sqlite";
import { dbError, DbErrorCode } from "../../orm/errors.js";
import { IN_TIME_FUNCTION } from "../../orm/sql/select/deadline.js";

/** How long statements may follow one another before other work is let in. */
const LONGEST_RUN_MS = 10;
const ROWID = ["_rowid_"];

/** The time limit of one connection's statements, which compiled SQL asks about for each row. */
export class SqliteDeadline {
  #endsAt = Infinity;
  #isLate = false;
  #busyMs = 0;

  constructor(
    private readonly db: Database,
    private readonly timeoutMs: number,
  ) {
    db.function(IN_TIME_FUNCTION, { deterministic: false, varargs: true }, () => {
      this.#isLate = performance.now() > this.#endsAt;
      if (this.#isLate) throw new Error("The time is up.");
      return 1;
    });
  }

  columnsOf(table: string, mustBeListed: boolean): readonly string[] {
    if (!mustBeListed && this.#tryColumns(`SELECT _rowid_ FROM ${table}`)) return ROWID;
    // If this fails too, so will the statement, with a better message.
    return this.#tryColumns(`SELECT * FROM ${table}`) ?? ROWID;
  }

  /** Without this, many statements that each keep to the limit would add up to one long freeze. */
  async letOthersIn(): Promise<void> {
    if (this.#busyMs < LONGEST_RUN_MS) return;
    this.#busyMs = 0;
    await nextTurn();
  }

  time<T>(action: () => T): T {
    const start = performance.now();
    this.#endsAt = start + this.timeoutMs;
    this.#isLate = false;
    try {
      const result = action();
      if (!this.#isLate) return result;
    } catch (error) {
      if (!this.#isLate) throw error;
    } finally {
      this.#endsAt = Infinity;
      this.#busyMs += performance.now() - start;
    }
    const problem = `The statement ran for over ${this.timeoutMs} ms (statementTimeoutMs).`;
    throw dbError(DbErrorCode.STATEMENT_TIMEOUT, problem);
  }

  #tryColumns(sql: string): string[] | undefined {
    try {
      const columns = this.db.prepare(sql).columns();
      return columns.map(({ name }) => name);
    } catch {
      return undefined;
    }
  }
}
