import type { ColumnMeta, DefValue } from "../orm/defs/column-types.js";
import type { QueryDefObjectName } from "../orm/defs/query-def.js";
import type { DbErrorCode } from "../orm/errors.js";
import type { IsolationLevel } from "../orm/isolation-level.js";
import type { Target } from "../orm/sql/compilation.js";
import type { ResultSet, StatementResult } from "../orm/sql/plan.js";

/** Records that all give a value, which may be `null`, for the same columns. */
export interface BulkRows {
  readonly table: QueryDefObjectName;
  /** Never empty. */
  readonly columns: readonly (readonly [name: string, meta: ColumnMeta])[];
  readonly records: readonly Record<string, DefValue>[];
}

/**
 * One open connection. It is given one call at a time, with values that `checkValue` has passed,
 * and throws its library's errors as they are: `Driver.explain` translates them.
 */
export interface Connection {
  readonly target: Target;
  /** False once it has failed or been closed. It never emits an unhandled `error`. */
  readonly isAlive: boolean;
  /** Runs one statement that the compiler wrote. Both `undefined` and `null` are NULL. */
  run(sql: string, params: readonly DefValue[]): Promise<StatementResult>;
  /** Runs a user's own SQL, where that differs from `run`. */
  runRaw?(sql: string, params: readonly DefValue[]): Promise<StatementResult>;
  /** Reads no further ahead than about a batch. Once it has ended, even early, the connection is free or dead. */
  stream(sql: string, params: readonly DefValue[], batchSize: number): AsyncIterable<ResultSet>;
  /** Always called inside a transaction. */
  bulkInsert(rows: BulkRows): Promise<void>;
  /** The level must not outlast the transaction. */
  begin(isolationLevel: IsolationLevel | undefined): Promise<void>;
  commit(): Promise<void>;
  /** Does nothing if there is no transaction. */
  rollback(): Promise<void>;
  /** Whether the server has a transaction open. Asked after a failure, and after a user's own SQL. */
  isInTransaction(): Promise<boolean>;
  /** Takes or frees a named lock, where the database has none of its own. */
  setLock?(name: string, isHeld: boolean): Promise<void>;
  /** An idle connection must not keep the process alive: `unref` its socket, and `ref` it again. */
  setIdle(isIdle: boolean): void;
  /** Never rejects. */
  close(): Promise<void>;
}

/** Opens connections to one database. A module in `drivers/` makes one from `DbSettings`. */
export interface Driver {
  /** Applies TLS and the connect, statement and lock timeouts. */
  connect(): Promise<Connection>;
  /** The code of a library's error, and a message without bound values. */
  explain(error: Error): { code: DbErrorCode; message: string };
  /** Frees what its connections shared, once all are closed. */
  close?(): void;
}
