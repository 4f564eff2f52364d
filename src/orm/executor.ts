import type { ColumnMeta, DefValue, Dialect, ResultMeta } from "./defs/column-types.js";
import type { QueryDef, QueryDefObjectName, SelectQueryDef } from "./defs/query-def.js";
import type { IsolationLevel } from "./isolation-level.js";
import type { QueryBuildResult } from "./sql/plan.js";

export type Row = Record<string, unknown>;

/** Runs definitions on one connection, near or far. Where an optional member is missing, the context does without. */
export interface DbContextExecutor {
  readonly dialect?: Dialect;
  connect(): Promise<void>;
  /** Gives the connection up, and rolls back a transaction that is still open. */
  close(): Promise<void>;
  beginTransaction(isolationLevel?: IsolationLevel): Promise<void>;
  commitTransaction(): Promise<void>;
  rollbackTransaction(): Promise<void>;
  /**
   * Gives one list of rows for each definition, or for `execProc` one for each result set. With a
   * meta they are typed and nested; without, they are as the driver gave them.
   */
  executeDefs(defs: QueryDef[], metas?: (ResultMeta | undefined)[]): Promise<Row[][]>;
  /** Runs SQL in the dialect's own spelling, and gives each result set. */
  executeParametrized?(sql: string, params?: unknown[]): Promise<Row[][]>;
  /** The SQL that this connection would run. */
  build?(def: QueryDef): QueryBuildResult;
  /** As `executeDefs`, with placeholders filled in. `def` is compiled once, however often it is run. */
  executePrepared?(
    def: QueryDef,
    meta: ResultMeta | undefined,
    values: Record<string, DefValue>,
  ): Promise<Row[]>;
  /** Gives flat rows in batches, without holding them all. */
  stream?(def: SelectQueryDef, meta: ResultMeta, batchSize: number): AsyncIterable<Row[]>;
  /** Inserts all records or none, by the driver's fast path. Absent columns get their defaults. */
  bulkInsert?(
    table: QueryDefObjectName,
    columns: Record<string, ColumnMeta>,
    records: Record<string, DefValue>[],
  ): Promise<void>;
}

/** What a query needs of the `db` that it was started from. */
export interface DbContextBase {
  readonly database: string | undefined;
  readonly schema: string | undefined;
  getNextAlias(): string;
  getQueryDefObjectName(builder: {
    meta: { name: string; database?: string; schema?: string };
  }): QueryDefObjectName;
  executeDefs<T = Row>(defs: QueryDef[], metas?: (ResultMeta | undefined)[]): Promise<T[][]>;
  /** @internal The executor. With `toRun`, it throws unless the context is connected. */
  getExecutor(toRun: boolean): DbContextExecutor;
}
