import { Sequence } from "../../common/sequence.js";
import type { DbContextOptions, DistantExecutor } from "../../orm/context/base-context.js";
import type { ColumnMeta, DefValue, Dialect, ResultMeta } from "../../orm/defs/column-types.js";
import { isPlainRead } from "../../orm/defs/plain-read.js";
import type { QueryDef, QueryDefObjectName } from "../../orm/defs/query-def.js";
import type { Row } from "../../orm/executor.js";
import type { IsolationLevel } from "../../orm/isolation-level.js";
import { isConnectionLoss } from "../call.js";
import type { ServiceClientState } from "../connector.js";
import type { ServiceClient } from "../service-client.js";
import { asDbError, socketLost } from "./remote-errors.js";

/** Names a section under `orm` in the server's config. `config` overrides it, if the server allows that. */
export interface OrmConnOptions {
  configName: string;
  config?: Record<string, unknown>;
}

/**
 * Runs one `connect` callback's statements through an Orm service, one at a time and in the order
 * made. It takes a connection only once something other than a plain read needs one.
 */
export class RemoteExecutor implements DistantExecutor {
  /** Unknown until `describe` has run. */
  dialect: Dialect | undefined;

  readonly #client: ServiceClient;
  readonly #service: string;
  readonly #connOpt: OrmConnOptions;
  #connId: number | undefined;
  /** Whether the socket that `#connId` belongs to has closed. On the next, the id could name another connection. */
  #isLost = false;
  #isInTransaction = false;
  readonly #calls = new Sequence();

  readonly #onState = (state: ServiceClientState): void => {
    if (state !== "connected") this.#isLost = true;
  };

  constructor(client: ServiceClient, service: string, connOpt: OrmConnOptions) {
    this.#client = client;
    this.#service = service;
    this.#connOpt = connOpt;
  }

  async connect(): Promise<void> {}

  close(): Promise<void> {
    return this.#calls.run(async () => {
      this.#client.off("state", this.#onState);
      if (this.#connId !== undefined && !this.#isLost) await this.#onConnection("close");
    });
  }

  describe(): Promise<DbContextOptions> {
    return this.#calls.run(async () => {
      const info = await this.#send<DbContextOptions & { dialect: Dialect }>("getInfo", [
        this.#connOpt,
      ]);
      this.dialect = info.dialect;
      return info;
    });
  }

  beginTransaction(isolationLevel?: IsolationLevel): Promise<void> {
    return this.#calls.run(async () => {
      await this.#onConnection("beginTransaction", [isolationLevel], true);
      this.#isInTransaction = true;
    });
  }

  commitTransaction(): Promise<void> {
    return this.#calls.run(() => {
      this.#isInTransaction = false;
      return this.#onConnection("commitTransaction");
    });
  }

  rollbackTransaction(): Promise<void> {
    return this.#calls.run(async () => {
      this.#isInTransaction = false;
      if (!this.#isLost) await this.#onConnection("rollbackTransaction", [], true);
    });
  }

  executeDefs(defs: QueryDef[], metas?: (ResultMeta | undefined)[]): Promise<Row[][]> {
    return this.#calls.run(() =>
      this.#connId === undefined && defs.every(isPlainRead)
        ? this.#send("query", [this.#connOpt, defs, metas])
        : this.#onConnection("executeDefs", [defs, metas], this.#isInTransaction),
    );
  }

  executeParametrized(sql: string, params?: unknown[]): Promise<Row[][]> {
    // Even in a transaction its outcome can be unknown, as the text may hold a COMMIT.
    return this.#calls.run(() => this.#onConnection("executeParametrized", [sql, params]));
  }

  bulkInsert(
    table: QueryDefObjectName,
    columns: Record<string, ColumnMeta>,
    records: Record<string, DefValue>[],
  ): Promise<void> {
    return this.#calls.run(() =>
      this.#onConnection("bulkInsert", [table, columns, records], this.#isInTransaction),
    );
  }

  /** `isUndoneByLoss` says that nothing of the call remains if the socket closes under it. */
  async #onConnection<T = void>(
    method: string,
    args: unknown[] = [],
    isUndoneByLoss = false,
  ): Promise<T> {
    this.#connId ??= await this.#takeConnection();
    // Nothing may be awaited between this and the sending, or the call could wait for the next socket.
    if (this.#isLost) throw socketLost();
    try {
      return await this.#send<T>(method, [this.#connId, ...args]);
    } catch (error) {
      throw isUndoneByLoss && isConnectionLoss(error) ? socketLost(error) : error;
    }
  }

  async #takeConnection(): Promise<number> {
    // Before the call, as the socket may close between the reply and the code that awaits it.
    this.#client.on("state", this.#onState);
    try {
      return await this.#send<number>("connect", [this.#connOpt]);
    } catch (error) {
      const wasLost = this.#isLost && isConnectionLoss(error);
      this.#client.off("state", this.#onState);
      this.#isLost = false;
      throw wasLost ? socketLost(error) : error;
    }
  }

  async #send<T>(method: string, args: unknown[]): Promise<T> {
    try {
      return (await this.#client.send(this.#service, method, args)) as T;
    } catch (error) {
      throw asDbError(error);
    }
  }
}
