import { dbError, DbError, DbErrorCode } from "../orm/errors.js";
import type { DbSettings } from "./config.js";
import { type Connection, type Driver } from "./driver.js";
import { WaitQueue } from "./wait-queue.js";

async function loadDriver(settings: DbSettings): Promise<Driver> {
  switch (settings.dialect) {
    case "postgresql":
      return (await import("./drivers/postgres.js")).createPostgresDriver(settings);
    case "mysql":
      return (await import("./drivers/mysql.js")).createMysqlDriver(settings);
    case "sqlite":
      return (await import("./drivers/sqlite.js")).createSqliteDriver(settings);
    case "mssql":
    case "mssql-azure":
      return (await import("./drivers/mssql.js")).createMssqlDriver(settings);
  }
}

/** What a waiter is given in place of a connection that was closed: the right to open one. */
const VACANCY = Symbol("vacancy");

/** The connections to one database. Taking an idle one costs no timer and no round trip. */
export class Pool {
  /** The last is the most recently used, so that the others can age and be closed. */
  readonly #idle: { readonly connection: Connection; readonly since: number }[] = [];
  readonly #waiters = new WaitQueue<Connection | typeof VACANCY>();
  /** Connections that are opening, in use, idle or closing. */
  #size = 0;
  #loading: Promise<Driver> | undefined;
  #driver: Driver | undefined;
  #sweeper: NodeJS.Timeout | undefined;
  #closing: Promise<void> | undefined;
  #onEmpty: (() => void) | undefined;

  constructor(readonly settings: DbSettings) {}

  get isInUse(): boolean {
    return this.#size > this.#idle.length;
  }

  /** The caller owns the connection until it calls `release` or `discard`. */
  acquire(): Connection | Promise<Connection> {
    if (this.#closing) throw dbError(DbErrorCode.CONNECTION_FAILED, "The ORM has been closed.");
    for (let idle = this.#idle.pop(); idle; idle = this.#idle.pop()) {
      if (idle.connection.isAlive) {
        idle.connection.setIdle(false);
        return idle.connection;
      }
      void this.discard(idle.connection);
    }
    if (this.#size >= this.settings.pool.max) return this.#wait();
    this.#size++;
    return this.#open();
  }

  /** Takes back a connection that has no transaction or session state. */
  release(connection: Connection): void {
    if (!connection.isAlive) return void this.discard(connection);
    if (this.#waiters.serve(connection)) return;
    if (this.#closing) return void this.discard(connection);
    connection.setIdle(true);
    this.#idle.push({ connection, since: Date.now() });
    this.#sweeper ??= setInterval(
      () => this.#sweep(),
      Math.min(1000, this.settings.pool.idleTimeoutMs),
    ).unref();
  }

  async discard(connection: Connection): Promise<void> {
    await connection.close();
    this.#vacate();
  }

  /** Swaps a connection for a new one, without losing its place. If that fails, the caller owns neither. */
  async replace(connection: Connection): Promise<Connection> {
    await connection.close();
    return await this.#open();
  }

  /** Gives the ORM's error for one that `connection` threw. */
  translate(error: unknown, connection: Connection): DbError {
    if (error instanceof DbError) return dbError(error.code, error.message, error.originalError);
    const { code, message } = this.#driver!.explain(error as Error);
    const isLost = code === DbErrorCode.QUERY_FAILED && !connection.isAlive;
    return dbError(isLost ? DbErrorCode.CONNECTION_FAILED : code, message, error);
  }

  /** Refuses new callers, lets present ones finish, and closes every connection. */
  close(): Promise<void> {
    return (this.#closing ??= this.#drain());
  }

  async #drain(): Promise<void> {
    clearInterval(this.#sweeper);
    for (const { connection } of this.#idle.splice(0)) {
      connection.setIdle(false);
      void this.discard(connection);
    }
    if (this.#size > 0) await new Promise<void>((resolve) => (this.#onEmpty = resolve));
    this.#driver?.close?.();
  }

  async #wait(): Promise<Connection> {
    const { max, maxWaiting, acquireTimeoutMs } = this.settings.pool;
    if (this.#waiters.size >= maxWaiting) {
      throw dbError(
        DbErrorCode.POOL_TIMEOUT,
        `${maxWaiting} callers (pool.maxWaiting) are already waiting for a connection.`,
      );
    }
    const given = await this.#waiters.wait(acquireTimeoutMs);
    if (given) return given === VACANCY ? await this.#open() : given;
    throw dbError(
      DbErrorCode.POOL_TIMEOUT,
      `All ${max} connections (pool.max) stayed in use for ${acquireTimeoutMs} ms (pool.acquireTimeoutMs). ` +
        "Note that a connect inside another needs a second connection.",
    );
  }

  async #open(): Promise<Connection> {
    try {
      this.#driver = await (this.#loading ??= loadDriver(this.settings));
      return await this.#driver.connect();
    } catch (error) {
      if (!this.#driver) this.#loading = undefined;
      this.#vacate();
      if (error instanceof DbError) throw error;
      const { dialect, filename, host, port } = this.settings;
      // Where a host has several addresses, Node's error has a code and no message.
      const { message, code } = error as NodeJS.ErrnoException;
      const place = dialect === "sqlite" ? filename : `${host}:${port}`;
      throw dbError(
        DbErrorCode.CONNECTION_FAILED,
        `Cannot connect to ${dialect} at ${place}: ${message || code}`,
        error,
      );
    }
  }

  #vacate(): void {
    if (!this.#waiters.serve(VACANCY) && --this.#size === 0) this.#onEmpty?.();
  }

  #sweep(): void {
    const { min, idleTimeoutMs } = this.settings.pool;
    const oldest = Date.now() - idleTimeoutMs;
    while (this.#idle.length > min && this.#idle[0]!.since <= oldest) {
      const { connection } = this.#idle.shift()!;
      connection.setIdle(false);
      void this.discard(connection);
    }
    if (this.#idle.length > min) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
