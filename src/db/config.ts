import type { IsolationLevel } from "../orm/isolation-level.js";

/** TLS settings. The server's certificate is checked unless `rejectUnauthorized` is false. */
interface DbTlsOptions {
  ca?: string | string[];
  cert?: string;
  key?: string;
  servername?: string;
  rejectUnauthorized?: boolean;
}

interface DbPoolOptions {
  /** Most connections at once. Default 10. */
  max?: number;
  /** Connections that are never closed for being idle. Default 0. */
  min?: number;
  /** Most callers that may wait for a connection, and most calls that may wait on one. Default 100,000. */
  maxWaiting?: number;
  /** How long a caller waits for a connection. Default 30,000. */
  acquireTimeoutMs?: number;
  /** How long a connection is kept unused. Default 30,000. */
  idleTimeoutMs?: number;
}

interface CommonConfig {
  pool?: DbPoolOptions;
  /** How long a statement waits for a lock. By default the database decides, and SQLite waits 30,000. */
  lockTimeoutMs?: number;
  /** The clock that `datetime` columns hold: `"UTC"`, the default, or an offset such as `"+09:00"`. */
  timezone?: string;
  /** For transactions that name none. By default, the database's own. */
  defaultIsolationLevel?: IsolationLevel;
}

export interface ServerDbConfig extends CommonConfig {
  dialect: "postgresql" | "mysql" | "mssql" | "mssql-azure";
  /** Gives whatever the other fields do not. */
  url?: string;
  host?: string;
  port?: number;
  username?: string;
  /** The same as `username`. */
  user?: string;
  password?: string;
  database?: string;
  schema?: string;
  /** Off by default, except for `mssql-azure`. */
  tls?: boolean | DbTlsOptions;
  /** How long opening a connection may take. Default 10,000. */
  connectTimeoutMs?: number;
  /** How long a statement may run. By default, without limit. */
  statementTimeoutMs?: number;
  /** Most prepared statements kept on each connection. Default 100; 0 keeps none. */
  statementCacheSize?: number;
}

interface SqliteDbConfig extends CommonConfig {
  dialect: "sqlite";
  /** A path, or `":memory:"`. */
  filename?: string;
  url?: string;
  /** Most prepared statements kept on each connection. Default 100; 0 keeps none. */
  statementCacheSize?: number;
}

/** Where a database is, and how to connect to it. */
export type DbConnConfig = ServerDbConfig | SqliteDbConfig;

/** A config after checking, with its URL read and its defaults filled in. */
export interface DbSettings {
  readonly dialect: DbConnConfig["dialect"];
  readonly host: string;
  readonly port: number;
  readonly user: string | undefined;
  readonly password: string | undefined;
  readonly database: string | undefined;
  readonly schema: string | undefined;
  /** Empty but for SQLite. */
  readonly filename: string;
  readonly tls: DbTlsOptions | undefined;
  readonly pool: Required<DbPoolOptions>;
  readonly connectTimeoutMs: number;
  readonly statementTimeoutMs: number | undefined;
  readonly lockTimeoutMs: number | undefined;
  readonly statementCacheSize: number;
  /** The most rows that one call may read. Only the Orm service sets it. */
  readonly maxRows?: number;
  readonly offsetMinutes: number;
  readonly defaultIsolationLevel: IsolationLevel | undefined;
}
