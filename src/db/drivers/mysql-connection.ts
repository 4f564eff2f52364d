import type { Socket } from "node:net";
import type { Connection as Client, FieldPacket, ResultSetHeader } from "mysql2";
import type { DefValue } from "../../orm/defs/column-types.js";
import { DbErrorCode } from "../../orm/errors.js";
import type { IsolationLevel } from "../../orm/isolation-level.js";
import { Compilation, type Target } from "../../orm/sql/compilation.js";
import type { ResultSet, StatementResult } from "../../orm/sql/plan.js";
import type { DbSettings } from "../config.js";
import type { BulkRows, Connection } from "../driver.js";
import { mostKeptRows, tooManyRows } from "../row-limit.js";
import { offsetText } from "../values.js";
import { explainMysqlError } from "./mysql-errors.js";
import { type Param, toParam, toResult, toSet } from "./mysql-values.js";
import { LONGEST_KEPT_SQL } from "./statement-cache.js";

const IN_TRANSACTION_FLAG = 1;

/** Well inside the smallest usual `max_allowed_packet`, at three bytes to a character. */
const BULK_CHUNK_LENGTH = 1_000_000;

const BULK_CHUNK_ROWS = 1000;

/** How long the rest of an abandoned stream is read before the server is told to stop. */
const DRAIN_MS = 100;

export class MysqlConnection implements Connection {
  isAlive = true;
  target: Target;
  readonly #client: Client;
  readonly #settings: DbSettings;
  readonly #openAnother: () => MysqlConnection;

  constructor(client: Client, settings: DbSettings, openAnother: () => MysqlConnection) {
    this.#client = client;
    this.#settings = settings;
    this.#openAnother = openAnother;
    this.target = { dialect: "mysql", isMariaDb: false, offsetMinutes: settings.offsetMinutes };
    client.on("error", () => (this.isAlive = false));
    client.on("end", () => (this.isAlive = false));
  }

  async setUp(): Promise<void> {
    const { offsetMinutes, statementTimeoutMs, lockTimeoutMs } = this.#settings;
    const isMariaDb = /mariadb/i.test(String((await this.#query("SELECT VERSION()")).rows[0]![0]));
    this.target = { ...this.target, isMariaDb };
    const settings = [
      "autocommit = 1",
      `time_zone = '${offsetText(offsetMinutes)}'`,
      // Without these, a value that does not fit is cut, and an id of 0 is replaced.
      "sql_mode = CONCAT_WS(',', NULLIF(@@sql_mode, ''), 'STRICT_ALL_TABLES', 'NO_AUTO_VALUE_ON_ZERO')",
      // So that bound and computed text compares as the tables' does.
      "collation_connection = IF(@@character_set_database = 'utf8mb4', @@collation_database, @@collation_connection)",
    ];
    // By default MariaDB ends a recursion after 1,000 steps, with only a warning.
    if (isMariaDb) settings.push("max_recursive_iterations = 4294967295");
    if (statementTimeoutMs) {
      settings.push(
        isMariaDb
          ? `max_statement_time = ${statementTimeoutMs / 1000}`
          : `max_execution_time = ${statementTimeoutMs}`,
      );
    }
    if (this.#settings.maxRows)
      settings.push(`sql_select_limit = ${mostKeptRows(this.#settings) + 1}`);
    if (lockTimeoutMs) {
      const seconds = Math.ceil(lockTimeoutMs / 1000);
      settings.push(`innodb_lock_wait_timeout = ${seconds}`, `lock_wait_timeout = ${seconds}`);
    }
    await this.#query(`SET ${settings.join(", ")}`);
  }

  async run(sql: string, values: readonly DefValue[]): Promise<StatementResult> {
    // Not every statement can be prepared. A query always is, since as text a FLOAT loses digits.
    if (values.length === 0 && !/^(?:SELECT|WITH|\()/.test(sql)) return await this.#query(sql);
    try {
      return await this.#execute(sql, this.#params(values));
    } finally {
      this.#forget(sql);
    }
  }

  async *stream(
    sql: string,
    values: readonly DefValue[],
    batchSize: number,
  ): AsyncGenerator<ResultSet> {
    let fields: FieldPacket[] = [];
    const rows: unknown[][] = [];
    let failure: Error | undefined;
    let isOver = false;
    let isWanted = true;
    let wake = (): void => undefined;
    const change = (): Promise<void> => new Promise<void>((resolve) => (wake = resolve));
    const end = (error?: Error): void => {
      failure ??= error;
      isOver = true;
      wake();
    };
    this.#client.on("error", end);
    this.#client
      .execute({ sql, rowsAsArray: true }, this.#params(values))
      .on("fields", (given: unknown) => (fields = given as FieldPacket[]))
      .on("result", (row: unknown) => {
        if (!isWanted || rows.push(row as unknown[]) < batchSize) return;
        this.#client.pause();
        wake();
      })
      .on("error", end)
      .on("end", () => end());
    try {
      while (!isOver || rows.length > 0) {
        if (!isOver && rows.length < batchSize) await change();
        if (failure) throw failure;
        if (rows.length > 0) yield toSet(rows.splice(0, batchSize), fields);
        this.#client.resume();
      }
      if (failure) throw failure;
    } finally {
      isWanted = false;
      this.#client.resume();
      if (!isOver) await this.#drain(change());
      this.#client.off("error", end);
      this.#forget(sql);
    }
  }

  async bulkInsert({ table, columns, records }: BulkRows): Promise<void> {
    const c = new Compilation(this.target);
    const head = `INSERT INTO ${c.objectName(table)} (${columns.map(([name]) => c.name(name)).join(", ")}) VALUES `;
    const tuple = `(${columns.map(() => "?").join(",")})`;
    const mostRows = Math.min(BULK_CHUNK_ROWS, Math.floor(c.maxParams / columns.length));
    let sql = "";
    try {
      for (let next = 0; next < records.length;) {
        const params: Param[] = [];
        let count = 0;
        for (
          let length = 0;
          next < records.length && count < mostRows && length < BULK_CHUNK_LENGTH;
          next++, count++
        ) {
          for (const [name] of columns) {
            const param = toParam(records[next]![name], this.target.offsetMinutes);
            length += typeof param === "string" || param instanceof Buffer ? param.length : 8;
            params.push(param);
          }
        }
        const previous = sql;
        sql = head + Array<string>(count).fill(tuple).join(",");
        if (sql !== previous) this.#forget(previous);
        await this.#execute(sql, params);
      }
    } finally {
      this.#forget(sql);
    }
  }

  async begin(level: IsolationLevel | undefined): Promise<void> {
    if (level) await this.#query(`SET TRANSACTION ISOLATION LEVEL ${level.replace("_", " ")}`);
    await this.#query("START TRANSACTION");
  }

  async commit(): Promise<void> {
    await this.#query("COMMIT");
  }

  async rollback(): Promise<void> {
    await this.#query("ROLLBACK");
  }

  isInTransaction(): Promise<boolean> {
    return new Promise((resolve, reject) => {
      this.#client.query<ResultSetHeader>("DO 0", (error, header) => {
        if (error) reject(error);
        else resolve((header.serverStatus & IN_TRANSACTION_FLAG) !== 0);
      });
    });
  }

  setIdle(isIdle: boolean): void {
    if (isIdle) this.#socket.unref();
    else this.#socket.ref();
  }

  async close(): Promise<void> {
    const socket = this.#socket;
    const wasAlive = this.isAlive;
    this.isAlive = false;
    if (wasAlive && !socket.destroyed) {
      await new Promise((resolve) => {
        socket
          .once("close", resolve)
          .setTimeout(this.#settings.connectTimeoutMs, () => resolve(undefined));
        this.#client.end(() => undefined);
      });
    }
    this.#client.destroy();
    socket.destroy();
  }

  get #socket(): Socket {
    return (this.#client as unknown as { stream: Socket }).stream;
  }

  /** Closing the connection would be quicker, but would end its transaction. */
  async #drain(ended: Promise<void>): Promise<void> {
    let stopping: Promise<void> | undefined;
    const timer = setTimeout(() => {
      const other = this.#openAnother();
      const close = (): Promise<void> => other.close();
      stopping = other.#query(`KILL QUERY ${this.#client.threadId}`).then(close, close);
    }, DRAIN_MS);
    await ended;
    clearTimeout(timer);
    await stopping;
  }

  #params(values: readonly DefValue[]): Param[] {
    return values.map((value) => toParam(value, this.target.offsetMinutes));
  }

  #forget(sql: string): void {
    if (!this.isAlive || (sql.length <= LONGEST_KEPT_SQL && this.#settings.statementCacheSize > 0))
      return;
    this.#client.unprepare({ sql, rowsAsArray: true } as unknown as string);
  }

  #query(sql: string): Promise<StatementResult> {
    return this.#answer((done) => this.#client.query({ sql, rowsAsArray: true }, done));
  }

  #execute(sql: string, params: Param[]): Promise<StatementResult> {
    return this.#answer((done) => this.#client.execute({ sql, rowsAsArray: true }, params, done));
  }

  #answer(
    send: (done: (error: Error | null, answer: unknown, fields?: FieldPacket[]) => void) => void,
  ): Promise<StatementResult> {
    return new Promise((resolve, reject) => {
      send((error, answer, fields) => {
        if (!error) {
          const result = toResult(answer, fields);
          // The server may have cut it short.
          const isCut = result.rows.length > mostKeptRows(this.#settings);
          return isCut ? reject(tooManyRows(this.#settings.maxRows!)) : resolve(result);
        }
        const isFatal =
          (error as { fatal?: boolean }).fatal ||
          explainMysqlError(error).code === DbErrorCode.CONNECTION_FAILED;
        if (isFatal) this.isAlive = false;
        reject(error);
      });
    });
  }
}
