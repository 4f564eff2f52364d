import { Semaphore } from "../common/semaphore.js";
import type { ColumnMeta, DefValue, Dialect, ResultMeta } from "../orm/defs/column-types.js";
import type { QueryDef, QueryDefObjectName, SelectQueryDef } from "../orm/defs/query-def.js";
import { dbError, DbErrorCode } from "../orm/errors.js";
import type { DbContextExecutor, Row } from "../orm/executor.js";
import type { IsolationLevel } from "../orm/isolation-level.js";
import { readRows } from "../orm/result/read-rows.js";
import type { Target } from "../orm/sql/compilation.js";
import type { Plan, QueryBuildResult, ResultSet, StatementResult } from "../orm/sql/plan.js";
import { buildQuery, planQuery } from "../orm/sql/query-builder.js";
import { NO_ROWS } from "../orm/sql/write/steps.js";
import { bulkInsert } from "./bulk-insert.js";
import type { Pool } from "./pool.js";
import { limitOutput, tooManyRows } from "./row-limit.js";
import { Session } from "./session.js";
import { dialectOf } from "./settings.js";
import { refuseRoundedDecimals } from "./sqlite-decimals.js";
import { bindParams } from "./values.js";

/** A user's own SQL is taken to leave state on the connection unless it is one plain query or write. */
const PLAIN_SQL = /^[\s(]*(?:select|insert|update|delete|with|values|merge|explain)\b/i;
const STATEFUL_SQL = /;\s*\S|advisory_lock|get_lock|set_config|:=|\binto\s+(?:[@#]|temp)/i;

const preparedPlans = new WeakMap<Target, WeakMap<QueryDef, Plan>>();

function preparedPlan(target: Target, def: QueryDef): Plan {
  let plans = preparedPlans.get(target);
  if (!plans) preparedPlans.set(target, (plans = new WeakMap()));
  let plan = plans.get(def);
  if (!plan) plans.set(def, (plan = planQuery(target, def)));
  return plan;
}

function plainRows({ columns, rows }: ResultSet): Row[] {
  return rows.map((row) => Object.fromEntries(columns.map((name, index) => [name, row[index]])));
}

const setsOf = (result: ResultSet): ResultSet[] => [
  result,
  ...((result as StatementResult).more ?? []),
];

const countRows = (result: ResultSet): number =>
  setsOf(result).reduce((count, { rows }) => count + rows.length, 0);

/** Plans so that the database stops one row past `room`, which is enough to tell that it was passed. */
function planWithin(room: number, maxRows: number): typeof planQuery {
  return (target, def) => {
    if (def.type === "select") return planQuery({ ...target, rowCap: room + 1 }, def);
    const plan = planQuery(target, def);
    return "output" in def && def.output ? limitOutput(plan, room, maxRows) : plan;
  };
}

/** Runs definitions on a connection that it borrows from `connect` to `close`. Calls run whole, in the order made. */
export class PooledExecutor implements Required<DbContextExecutor> {
  readonly dialect: Dialect;
  readonly #pool: Pool;
  readonly #turns = new Semaphore(1);
  #session: Session | undefined;
  #isAbandoned = false;
  #stream: AsyncIterator<ResultSet> | undefined;
  /** Named locks taken, less those freed. */
  #locks: string[] | undefined;

  constructor(pool: Pool) {
    this.#pool = pool;
    this.dialect = dialectOf(pool.settings);
  }

  get isInTransaction(): boolean {
    return this.#session?.isInTransaction ?? false;
  }

  connect(): Promise<void> {
    return this.#turns.run(async () => {
      this.#session ??= new Session(this.#pool, await this.#pool.acquire());
    });
  }

  close(): Promise<void> {
    return this.#turns.run(async () => {
      if (this.#stream) await this.#endStream();
      const session = this.#session;
      if (session && this.#locks?.length) session.hasState = true;
      this.#session = this.#locks = undefined;
      await session?.end();
    });
  }

  /** As `close`, but a running call stops after its present definition. */
  abandon(): Promise<void> {
    this.#isAbandoned = true;
    return this.close();
  }

  beginTransaction(isolationLevel?: IsolationLevel): Promise<void> {
    return this.#call((session) => session.begin(isolationLevel));
  }

  commitTransaction(): Promise<void> {
    return this.#turns.run(async () => {
      await this.#endStream();
      await this.#connected().commit();
    });
  }

  rollbackTransaction(): Promise<void> {
    return this.#turns.run(async () => {
      await this.#endStream();
      await this.#connected().rollback();
    });
  }

  build(def: QueryDef): QueryBuildResult {
    const { offsetMinutes } = this.#pool.settings;
    return buildQuery(
      this.#session?.target ?? { dialect: this.dialect, isMariaDb: false, offsetMinutes },
      def,
    );
  }

  executeDefs(defs: QueryDef[], metas?: (ResultMeta | undefined)[]): Promise<Row[][]> {
    return this.#call(async (session) => {
      const results: Row[][] = [];
      const { maxRows } = this.#pool.settings;
      let room = maxRows;
      for (let index = 0; index < defs.length; index++) {
        if (this.#isAbandoned)
          throw dbError(DbErrorCode.CONNECTION_FAILED, "The call was abandoned.");
        const def = defs[index]!;
        const plan = room === undefined ? planQuery : planWithin(room, maxRows!);
        const result = (await this.#execute(session, def, plan)) ?? NO_ROWS;
        if (room !== undefined && (room -= countRows(result)) < 0) throw tooManyRows(maxRows!);
        if (def.type !== "execProc") results.push(this.#read(result, metas?.[index], def));
        else for (const set of setsOf(result)) results.push(this.#read(set, metas?.[index], def));
      }
      return results;
    });
  }

  executePrepared(
    def: QueryDef,
    meta: ResultMeta | undefined,
    values: Record<string, DefValue>,
  ): Promise<Row[]> {
    return this.#call(async (session) =>
      this.#read((await this.#execute(session, def, preparedPlan, values)) ?? NO_ROWS, meta, def),
    );
  }

  executeParametrized(sql: string, params: unknown[] = []): Promise<Row[][]> {
    return this.#call(async (session) => {
      if (sql.includes("\0"))
        throw dbError(DbErrorCode.INVALID_QUERY, "SQL cannot hold a NUL character.");
      const bound = bindParams(params);
      const isPlain = PLAIN_SQL.test(sql) && !STATEFUL_SQL.test(sql);
      session.hasState ||= !isPlain;
      const result = await session.use(
        (connection) => connection.runRaw?.(sql, bound) ?? connection.run(sql, bound),
      );
      if (!isPlain) await session.followTransaction();
      const { maxRows = Infinity } = this.#pool.settings;
      if (countRows(result) > maxRows) throw tooManyRows(maxRows);
      return setsOf(result).map(plainRows);
    });
  }

  bulkInsert(
    table: QueryDefObjectName,
    columns: Record<string, ColumnMeta>,
    records: Record<string, DefValue>[],
  ): Promise<void> {
    return this.#call((session) => bulkInsert(session, table, columns, records));
  }

  async *stream(def: SelectQueryDef, meta: ResultMeta, batchSize: number): AsyncGenerator<Row[]> {
    if (!Number.isInteger(batchSize) || batchSize < 1 || batchSize >= 2 ** 31) {
      throw dbError(DbErrorCode.INVALID_QUERY, "batchSize must be a whole number from 1 up.");
    }
    const { batches, columns } = await this.#call(async (session) => {
      const plan = planQuery(session.target, def);
      if (!("sql" in plan))
        throw dbError(
          DbErrorCode.UNSUPPORTED,
          "A query that takes several statements cannot be streamed.",
        );
      const params = bindParams(plan.params);
      this.#stream = await session.use(async (connection) =>
        connection.stream(plan.sql, params, batchSize)[Symbol.asyncIterator](),
      );
      return { batches: this.#stream, columns: plan.columns };
    });
    const next = (): Promise<IteratorResult<ResultSet, unknown>> => {
      if (this.#stream === batches) return this.#connected().use(() => batches.next());
      throw dbError(
        DbErrorCode.INVALID_QUERY,
        "The stream was cut short, as its transaction or connection has ended.",
      );
    };
    try {
      for (
        let batch = await this.#turns.run(next);
        !batch.done;
        batch = await this.#turns.run(next)
      ) {
        yield this.#read(
          { columns: columns ?? batch.value.columns, rows: batch.value.rows },
          meta,
          def,
        );
      }
    } finally {
      await this.#turns.run(async () => this.#stream === batches && (await this.#endStream()));
    }
  }

  #execute(
    session: Session,
    def: QueryDef,
    plan: typeof planQuery,
    values?: Record<string, DefValue>,
  ): Promise<ResultSet | undefined> {
    if (def.type === "select") return session.run(plan(session.target, def), values, true);
    return this.#executeChange(session, def, plan, values);
  }

  async #executeChange(
    session: Session,
    def: QueryDef,
    plan: typeof planQuery,
    values?: Record<string, DefValue>,
  ): Promise<ResultSet | undefined> {
    if (def.type === "acquireLock" || def.type === "releaseLock") {
      const isHeld = def.type === "acquireLock";
      if (this.dialect !== "sqlite") await session.run(plan(session.target, def));
      else await session.use((connection) => connection.setLock!(def.name, isHeld));
      const locks = (this.#locks ??= []);
      if (isHeld) locks.push(def.name);
      else if (locks.includes(def.name)) locks.splice(locks.indexOf(def.name), 1);
      return undefined;
    }
    const planned = plan(session.target, def);
    if (def.type === "switchFk") session.hasState = true;
    if (this.dialect === "sqlite") await refuseRoundedDecimals(session, def, values);
    if (def.type !== "execProc") return await session.run(planned, values);
    try {
      const result = await session.run(planned, values);
      await session.followTransaction();
      return result;
    } catch (error) {
      // It may have stopped inside a transaction of its own.
      session.hasState = true;
      throw error;
    }
  }

  #read(set: ResultSet, meta: ResultMeta | undefined, def: QueryDef): Row[] {
    if (!meta || set.rows.length === 0) return plainRows(set);
    return readRows(set, meta, { offsetMinutes: this.#pool.settings.offsetMinutes, def });
  }

  async #endStream(): Promise<void> {
    const stream = this.#stream;
    this.#stream = undefined;
    try {
      await stream?.return?.();
    } catch {
      this.#connected().hasState = true;
    }
  }

  #connected(): Session {
    if (this.#session) return this.#session;
    throw dbError(
      DbErrorCode.CONNECTION_FAILED,
      "There is no connection: await every query inside connect or connectWithoutTransaction.",
    );
  }

  /** Refuses a call while a stream is open: made from the stream's own loop, it would wait for ever. */
  #call<T>(work: (session: Session) => Promise<T>): Promise<T> {
    const { maxWaiting } = this.#pool.settings.pool;
    if (this.#turns.waiting >= Math.max(maxWaiting, 1)) {
      return Promise.reject(
        dbError(
          DbErrorCode.POOL_TIMEOUT,
          `${maxWaiting} calls (pool.maxWaiting) are already waiting on this connection.`,
        ),
      );
    }
    return this.#turns.run(() => {
      if (!this.#stream) return work(this.#connected());
      throw dbError(
        DbErrorCode.INVALID_QUERY,
        "A stream is open on this connection. Finish it first, or run this query in another connect.",
      );
    });
  }
}
