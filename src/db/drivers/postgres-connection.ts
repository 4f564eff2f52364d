import type { Socket } from "node:net";
import type { Client } from "pg";
import type { DefValue } from "../../orm/defs/column-types.js";
import { dbError, DbErrorCode } from "../../orm/errors.js";
import type { IsolationLevel } from "../../orm/isolation-level.js";
import { Compilation, type Target } from "../../orm/sql/compilation.js";
import type { ResultSet } from "../../orm/sql/plan.js";
import { moveSequence } from "../../orm/sql/write/identity.js";
import type { DbSettings } from "../config.js";
import type { BulkRows, Connection } from "../driver.js";
import { bindParams } from "../values.js";
import { stateOf } from "./postgres-errors.js";
import {
  type NamedStatement,
  type PostgresParam,
  PostgresQuery,
  type PostgresRequest,
  type PostgresResult,
} from "./postgres-query.js";
import { toCopyData, toPostgresParam } from "./postgres-values.js";
import { StatementCache } from "./statement-cache.js";

/** How a kept statement fails once its tables have changed: its result's or parameters' types no longer fit. */
const STALE_STATEMENT = /^(?:0A|22|26|42)/;

/** The server ends the session after these. */
const FATAL = /^(?:57P0|25P03)/;

const SCHEMA_CHANGE = /^(?:ALTER|DROP|DO)\b/;

export interface Shared {
  readonly target: Target;
  readonly settings: DbSettings;
  /** Counts the schema changes made through any of the pool's connections. */
  schemaVersion: number;
}

export class PostgresConnection implements Connection {
  readonly target: Target;
  isAlive = true;
  readonly #client: Client;
  readonly #shared: Shared;
  readonly #statements: StatementCache<NamedStatement>;
  readonly #evicted: string[] = [];
  #statementCount = 0;
  #schemaVersion = 0;
  /** As the server last gave it: `I` is outside a transaction. */
  #status = "I";

  constructor(client: Client, shared: Shared, cacheSize: number) {
    this.#client = client;
    this.#shared = shared;
    this.target = shared.target;
    this.#statements = new StatementCache(cacheSize, ({ name }) => this.#evicted.push(name));
    client.on("error", () => (this.isAlive = false));
    client.connection.on(
      "readyForQuery",
      ({ status }: { status: string }) => (this.#status = status),
    );
  }

  /** Keeps only queries outside a transaction: those alone can be run again when DDL has made them stale. */
  async run(sql: string, values: readonly DefValue[]): Promise<PostgresResult> {
    const params = this.#params(values);
    const isQuery = sql.startsWith("SELECT") || sql.startsWith("WITH");
    if (!isQuery) return await this.runRaw(sql, values, params);
    if (this.#status !== "I" || !this.#statements.accepts(sql))
      return await this.#send({ sql, params });
    if (this.#schemaVersion !== this.#shared.schemaVersion) this.#statements.clear();
    this.#schemaVersion = this.#shared.schemaVersion;
    const kept = this.#statements.get(sql);
    const named =
      kept ?? this.#statements.add(sql, { name: `trunkline_${this.#statementCount++}` });
    try {
      return await this.#send({ sql, params, named, evicted: this.#evicted.splice(0) });
    } catch (error) {
      this.#statements.delete(sql);
      if (!kept || !STALE_STATEMENT.test(stateOf(error))) throw error;
      return await this.#send({ sql, params });
    }
  }

  async runRaw(
    sql: string,
    values: readonly DefValue[],
    params = this.#params(values),
  ): Promise<PostgresResult> {
    const result = await this.#send({ sql, params: params.length > 0 ? params : undefined });
    if (result.more || SCHEMA_CHANGE.test(result.tag)) this.#shared.schemaVersion++;
    return result;
  }

  async *stream(
    sql: string,
    values: readonly DefValue[],
    batchSize: number,
  ): AsyncGenerator<ResultSet> {
    const isOwnTransaction = this.#status === "I";
    if (isOwnTransaction) await this.begin(undefined);
    let hasFailed = false;
    try {
      await this.#send({
        sql: `DECLARE trunkline_stream NO SCROLL CURSOR FOR ${sql}`,
        params: this.#params(values),
      });
      for (let isFull = true; isFull;) {
        const batch = await this.#send({ sql: `FETCH ${batchSize} FROM trunkline_stream` });
        isFull = batch.rows.length === batchSize;
        if (batch.rows.length > 0) yield batch;
      }
    } catch (error) {
      hasFailed = true;
      throw error;
    } finally {
      if (isOwnTransaction && this.isAlive) await this.#send({ sql: "COMMIT" });
      else if (!hasFailed) await this.#send({ sql: "CLOSE trunkline_stream" });
    }
  }

  async bulkInsert(rows: BulkRows): Promise<void> {
    const c = new Compilation(this.target);
    const table = c.objectName(rows.table);
    const sql = `COPY ${table} (${rows.columns.map(([name]) => c.name(name)).join(", ")}) FROM STDIN`;
    await this.#send({ sql, copyData: toCopyData(rows, this.target.offsetMinutes) });
    const identity = rows.columns.find(([, meta]) => meta.autoIncrement)?.[0];
    if (identity === undefined) return;
    // Other databases move their counter past a given id by themselves.
    const move = moveSequence(this.target, rows, identity);
    await this.#send({ sql: move.sql, params: this.#params(bindParams(move.params)) });
  }

  async begin(level: IsolationLevel | undefined): Promise<void> {
    await this.#send({ sql: level ? `BEGIN ISOLATION LEVEL ${level.replace("_", " ")}` : "BEGIN" });
  }

  async commit(): Promise<void> {
    if ((await this.#send({ sql: "COMMIT" })).tag === "COMMIT") return;
    throw dbError(
      DbErrorCode.TRANSACTION_ABORTED,
      "The transaction was rolled back, as one of its statements had failed. To carry on after an error, catch it around a nested transaction.",
    );
  }

  async rollback(): Promise<void> {
    await this.#send({ sql: "ROLLBACK" });
  }

  async isInTransaction(): Promise<boolean> {
    // An error arrives ahead of the status that follows it.
    await this.#send({ sql: "" });
    return this.#status !== "I";
  }

  setIdle(isIdle: boolean): void {
    const socket = this.#client.connection.stream as Socket;
    if (isIdle) socket.unref();
    else socket.ref();
  }

  async close(): Promise<void> {
    this.isAlive = false;
    await this.#client.end().catch(() => undefined);
  }

  #params(values: readonly DefValue[]): PostgresParam[] {
    return values.map((value) => toPostgresParam(value, this.target.offsetMinutes));
  }

  #send(request: PostgresRequest): Promise<PostgresResult> {
    return new Promise((resolve, reject) => {
      const fail = (error: Error): void => {
        if (FATAL.test(stateOf(error))) this.isAlive = false;
        reject(error);
      };
      this.#client.query(new PostgresQuery(request, resolve, fail, this.#shared.settings));
    });
  }
}
