import { ServiceError } from "../../common/errors.js";
import type { ServiceContext } from "../../core/context.js";
import type { Logger } from "../../core/logger.js";
import type { DbSettings } from "../../db/config.js";
import { PooledExecutor } from "../../db/executor.js";
import type { Pool } from "../../db/pool.js";
import { checkBulkInsert, checkQueryDefs, checkResultMetas } from "../../orm/check/check-defs.js";
import { DDL_TYPES } from "../../orm/defs/ddl-def.js";
import { isPlainRead } from "../../orm/defs/plain-read.js";
import type { QueryDef } from "../../orm/defs/query-def.js";
import { DbError, DbErrorCode, invalidQuery } from "../../orm/errors.js";
import type { Row } from "../../orm/executor.js";
import { checkIsolationLevel } from "../../orm/isolation-level.js";
import { PolicedConnection } from "../../orm/policy/policed-connection.js";
import { refuseUnlessRead } from "../../orm/policy/read-only.js";
import { withDefaultSchema } from "./default-schema.js";
import type { ResolvedOptions } from "./options.js";

const forbidden = (method: string, option: string): ServiceError =>
  new ServiceError("FORBIDDEN", `This service does not allow ${method} (${option}).`);

/** The password is not looked for: no database repeats it, and a caller could test guesses that way. */
function namesTheServer(message: string, { host, user, filename }: DbSettings): boolean {
  if (filename) return message.includes(filename) || /unable to open/i.test(message);
  if (/['`]@['`]|\b(?:user|role|login|principal) ["']/i.test(message)) return true;
  return message.split(/[\s"'`(),:]+/).some((word) => word === host || word === user);
}

/** A connection as a remote caller may use it: with arguments checked, rules applied and errors made safe. */
export class Lease {
  readonly #settings: DbSettings;
  readonly #executor: PooledExecutor;
  readonly #policed: PolicedConnection | undefined;

  constructor(
    pool: Pool,
    private readonly options: ResolvedOptions,
    private readonly log: Logger,
  ) {
    const { database, schema } = (this.#settings = pool.settings);
    this.#executor = new PooledExecutor(pool);
    if (options.policies)
      this.#policed = new PolicedConnection(this.#executor, { database, schema });
  }

  /** Runs calls of this lease, and hides what their errors would tell of the database server. */
  async run<T>(work: (lease: Lease) => Promise<T>): Promise<T> {
    try {
      return await work(this);
    } catch (error) {
      throw error instanceof DbError ? this.#conceal(error) : error;
    }
  }

  open(): Promise<void> {
    return this.#executor.connect();
  }

  /** Rolls back and gives the connection up, once the running statement has ended. */
  release(): Promise<void> {
    return this.#executor.abandon();
  }

  begin(given: unknown): Promise<void> {
    const level = given ?? undefined;
    checkIsolationLevel(level);
    return (this.#policed ?? this.#executor).beginTransaction(level);
  }

  commit(): Promise<void> {
    return (this.#policed ?? this.#executor).commitTransaction();
  }

  rollback(): Promise<void> {
    return (this.#policed ?? this.#executor).rollbackTransaction();
  }

  executeParametrized(sql: unknown, params: unknown): Promise<Row[][]> {
    if (this.#policed) throw forbidden("executeParametrized", "policies");
    if (this.options.readOnly) throw forbidden("executeParametrized", "readOnly");
    const values = params ?? [];
    if (typeof sql !== "string") throw invalidQuery("query must be text.");
    if (!Array.isArray(values)) throw invalidQuery("params must be an array.");
    return this.#executor.executeParametrized(sql, values);
  }

  executeDefs(ctx: ServiceContext, defs: unknown, metas: unknown): Promise<Row[][]> {
    return this.#execute(ctx, checkQueryDefs(defs), metas);
  }

  query(ctx: ServiceContext, given: unknown, metas: unknown): Promise<Row[][]> {
    const defs = checkQueryDefs(given);
    if (!defs.every(isPlainRead))
      throw invalidQuery("query takes only reads with no lock. Use connect and executeDefs.");
    return this.#execute(ctx, defs, metas);
  }

  async bulkInsert(
    ctx: ServiceContext,
    tableName: unknown,
    columnDefs: unknown,
    given: unknown,
  ): Promise<void> {
    const { readOnly, policies } = this.options;
    if (readOnly) throw forbidden("bulkInsert", "readOnly");
    const { table, columns, records } = checkBulkInsert(tableName, columnDefs, given);
    if (policies) return await this.#policed!.bulkInsert(policies, ctx, table, records);
    const schema = table.schema ?? this.#settings.schema;
    await this.#executor.bulkInsert({ ...table, schema }, columns, records);
  }

  #execute(ctx: ServiceContext, checked: QueryDef[], givenMetas: unknown): Promise<Row[][]> {
    const { readOnly, policies } = this.options;
    const metas = checkResultMetas(givenMetas ?? undefined);
    if (readOnly) refuseUnlessRead(checked);
    const defs = withDefaultSchema(checked, this.#settings.schema);
    if (policies) return this.#policed!.executeDefs(policies, ctx, defs, metas);
    const ddl = this.#executor.isInTransaction && defs.find(({ type }) => DDL_TYPES.includes(type));
    if (ddl) throw invalidQuery(`${ddl.type} is DDL, which cannot run inside a transaction.`);
    return this.#executor.executeDefs(defs, metas);
  }

  #conceal(error: DbError): DbError {
    const { code, message, originalError } = error;
    if (code === DbErrorCode.STATEMENT_TIMEOUT) {
      const limit = `the limit is ${this.#settings.statementTimeoutMs} ms (statementTimeoutMs)`;
      return new DbError(code, `The statement took too long: ${limit}.`);
    }
    const isUnreachable = code === DbErrorCode.CONNECTION_FAILED;
    if (!isUnreachable && !(originalError && namesTheServer(message, this.#settings))) return error;
    this.log.error({ service: this.options.name, code }, message);
    const problem = isUnreachable ? "cannot be reached" : "refused the statement";
    return new DbError(code, `The database ${problem}. The server's log has the cause.`);
  }
}
