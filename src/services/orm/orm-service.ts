import { ServiceError } from "../../common/errors.js";
import { auth } from "../../core/auth.js";
import type { ServiceContext } from "../../core/context.js";
import { defineService, type ServiceDefinition } from "../../core/service-definition.js";
import type { ColumnMeta, Dialect, ResultMeta } from "../../orm/defs/column-types.js";
import type { QueryDef, QueryDefObjectName } from "../../orm/defs/query-def.js";
import type { IsolationLevel } from "../../orm/isolation-level.js";
import { type OrmServiceOptions, resolveOptions } from "./options.js";
import type { OrmHost } from "./orm-host.js";

/** Which database to use. `config` is refused unless the service has `allowConfigOverride`. */
export type DbConnOptions = { configName?: string; config?: Record<string, unknown> };

/** The methods of `OrmService`, for `client.getService("Orm")`. */
export type OrmServiceType = {
  getInfo(
    opt: DbConnOptions & { configName: string },
  ): Promise<{ dialect: Dialect; database?: string; schema?: string }>;
  /** Takes a connection for this socket and user, and gives its id. */
  connect(opt: DbConnOptions): Promise<number>;
  /** Rolls back what is not committed. Closing twice is harmless. */
  close(connId: number): Promise<void>;
  beginTransaction(connId: number, isolationLevel?: IsolationLevel): Promise<void>;
  commitTransaction(connId: number): Promise<void>;
  rollbackTransaction(connId: number): Promise<void>;
  executeParametrized(connId: number, query: string, params?: unknown[]): Promise<unknown[][]>;
  executeDefs(
    connId: number,
    defs: QueryDef[],
    options?: (ResultMeta | undefined)[],
  ): Promise<unknown[][]>;
  bulkInsert(
    connId: number,
    tableName: string | QueryDefObjectName,
    columnDefs: Record<string, ColumnMeta>,
    records: Record<string, unknown>[],
  ): Promise<void>;
  /** Reads outside any transaction, with no connection of the caller's own. */
  query(
    opt: DbConnOptions & { configName: string },
    defs: QueryDef[],
    metas?: (ResultMeta | undefined)[],
  ): Promise<unknown[][]>;
};

/** Makes an `OrmService` with options. Without `policies`, callers may use the whole database. */
export function createOrmService(given: OrmServiceOptions = {}): ServiceDefinition<OrmServiceType> {
  const options = resolveOptions(given);
  // One definition may serve several servers, and they share nothing.
  const hosts = new WeakMap<object, Promise<OrmHost>>();

  const factory = (ctx: ServiceContext): OrmServiceType => {
    async function run<T>(work: (host: OrmHost) => Promise<T>): Promise<T> {
      if (!ctx.socket)
        throw new ServiceError("UNSUPPORTED", `The ${options.name} service needs a WebSocket.`);
      const { runtime } = ctx.server;
      let loading = hosts.get(runtime);
      if (!loading) {
        // A server that never queries does not load the ORM.
        loading = import("./orm-host.js").then(({ OrmHost }) => new OrmHost(runtime, options));
        hosts.set(runtime, loading);
      }
      const host = await loading;
      return await host.answer(() => work(host));
    }

    return {
      getInfo: (opt) => run((host) => host.getInfo(ctx, opt)),
      connect: (opt) => run((host) => host.connect(ctx, opt)),
      query: (opt, defs, metas) => run((host) => host.query(ctx, opt, defs, metas)),
      close: (id) => run((host) => host.close(ctx, id)),
      beginTransaction: (id, level) => run((host) => host.use(ctx, id, (db) => db.begin(level))),
      commitTransaction: (id) => run((host) => host.use(ctx, id, (db) => db.commit())),
      rollbackTransaction: (id) => run((host) => host.use(ctx, id, (db) => db.rollback())),
      executeParametrized: (id, sql, params) =>
        run((host) => host.use(ctx, id, (db) => db.executeParametrized(sql, params))),
      executeDefs: (id, defs, metas) =>
        run((host) => host.use(ctx, id, (db) => db.executeDefs(ctx, defs, metas))),
      bulkInsert: (id, table, columns, records) =>
        run((host) => host.use(ctx, id, (db) => db.bulkInsert(ctx, table, columns, records))),
    };
  };
  return defineService(options.name, auth(options.roles, factory));
}

/** Lets any caller who is logged in run any SQL. For the public, use `createOrmService({ policies })`. */
export const OrmService = createOrmService();
