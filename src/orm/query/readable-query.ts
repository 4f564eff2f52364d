import { quote } from "../../common/errors.js";
import type { ResultMeta } from "../defs/column-types.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { DbError, DbErrorCode, invalidQuery } from "../errors.js";
import type { ExprUnit } from "../expr/expr-unit.js";
import type { QueryBuildResult } from "../sql/plan.js";
import { exprOf } from "./callbacks.js";
import { top, where } from "./clauses.js";
import { countDef, existsDef } from "./counts.js";
import { PreparedQuery } from "./prepared-query.js";
import type { QueryState } from "./query-state.js";
import type { QueryableRecord, QueryResult } from "./records.js";
import { toRead } from "./select-def.js";

const DEFAULT_BATCH_SIZE = 1000;

/** The methods of a `Queryable` that read its rows. */
export class ReadableQuery<TData> {
  /** The type of a record inside the query. For `typeof` only: it holds no value. */
  declare readonly $infer: TData;
  /** @internal */
  readonly state: QueryState;

  /** @internal */
  constructor(state: QueryState) {
    this.state = state;
  }

  /** Gives all records, or `[]`. */
  execute(): Promise<QueryResult<TData>[]> {
    return this.#read(this.state);
  }

  /** Gives the only record, or `undefined`. More than one is an error. */
  async single(): Promise<QueryResult<TData> | undefined> {
    const records = await this.#read(top(this.state, 2));
    if (records.length < 2) return records[0];
    const { source } = this.state;
    throw invalidQuery(
      `single found more than one record${source ? ` in ${quote(source.meta.name)}` : ""}.`,
    );
  }

  /** Gives the first record, or `undefined`. */
  async first(): Promise<QueryResult<TData> | undefined> {
    return (await this.#read(top(this.state, 1)))[0];
  }

  /** Counts the records that `execute` would give, or those of them in which a value is not NULL. */
  async count(column?: (columns: QueryableRecord<TData>) => ExprUnit): Promise<number> {
    const state = column
      ? where(this.state, (columns) => [
          { type: "not", arg: { type: "null", arg: exprOf(column(columns), "count") } },
        ])
      : this.state;
    const meta: ResultMeta = { columns: { count: "number" }, joins: {} };
    const [rows] = await state.db.executeDefs<{ count: number }>([countDef(state)], [meta]);
    return rows![0]!.count;
  }

  /** Whether there is any record. */
  async exists(): Promise<boolean> {
    const [rows] = await this.state.db.executeDefs(
      [existsDef(this.state)],
      [{ columns: { one: "number" }, joins: {} }],
    );
    return rows!.length > 0;
  }

  /** Gives records one by one, fetching `batchSize` (1,000) at a time. They cannot hold lists. */
  async *stream(options: { batchSize?: number } = {}): AsyncGenerator<QueryResult<TData>, void> {
    const { batchSize = DEFAULT_BATCH_SIZE } = options;
    if (!Number.isSafeInteger(batchSize) || batchSize < 1)
      throw invalidQuery("batchSize must be a whole number from 1 up.");
    if (this.state.shape.hasLists) {
      throw invalidQuery(
        "stream cannot nest a one-to-many include or join. Stream the children, and include their parent.",
      );
    }
    const executor = this.state.db.getExecutor(true);
    const { def, meta } = toRead(this.state);
    const batches = executor.stream?.(def, meta, batchSize) ?? [await this.execute()];
    for await (const batch of batches) yield* batch as QueryResult<TData>[];
  }

  /** Fixes the query, to run it many times with values for its `expr.placeholder`s. */
  prepare<TValues extends object = Record<string, unknown>>(): PreparedQuery<
    QueryResult<TData>,
    TValues
  > {
    const { def, meta } = toRead(this.state);
    return new PreparedQuery(this.state.db, def, meta);
  }

  /** The SQL and parameters that `execute` would run. */
  toSql(): QueryBuildResult {
    const executor = this.state.db.getExecutor(false);
    if (executor.build) return executor.build(this.getSelectQueryDef());
    const advice = "Use createQueryBuilder(dialect).build(query.getSelectQueryDef()).";
    throw new DbError(
      DbErrorCode.UNSUPPORTED,
      `This executor does not write SQL itself. ${advice}`,
    );
  }

  /** The query as data. Parts of it are shared with other queries, so copy it to change it. */
  getSelectQueryDef(): SelectQueryDef {
    return toRead(this.state).def;
  }

  /** How to read the rows of `getSelectQueryDef`, or just these columns of a write's output. */
  getResultMeta(outputColumns?: readonly string[]): ResultMeta {
    if (!outputColumns) return toRead(this.state).meta;
    const { columns } = this.state.shape.meta;
    const unknown = outputColumns.find((name) => !Object.hasOwn(columns, name));
    if (unknown !== undefined)
      throw invalidQuery(`The query has no column named ${quote(unknown)}.`);
    return {
      columns: Object.fromEntries(outputColumns.map((name) => [name, columns[name]!])),
      joins: {},
    };
  }

  async #read(state: QueryState): Promise<QueryResult<TData>[]> {
    const { def, meta } = toRead(state);
    return (await state.db.executeDefs<QueryResult<TData>>([def], [meta]))[0] ?? [];
  }
}
