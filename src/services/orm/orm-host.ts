import { ServiceError } from "../../common/errors.js";
import type { ServiceContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import type { ServiceSocket } from "../../core/service-socket.js";
import { dialectOf } from "../../db/settings.js";
import type { Dialect } from "../../orm/defs/column-types.js";
import { DbError } from "../../orm/errors.js";
import type { Row } from "../../orm/executor.js";
import { fieldError } from "../fields.js";
import { Lease } from "./lease.js";
import type { ResolvedOptions } from "./options.js";
import { Pools } from "./pools.js";
import { readSource } from "./source.js";
import { SocketConnections } from "./socket-connections.js";

function checkId(id: unknown): number {
  if (Number.isSafeInteger(id)) return id as number;
  throw fieldError("connId", "must be the number that connect gave");
}

/** What one Orm service holds on one server. */
export class OrmHost {
  readonly #pools: Pools;
  readonly #sockets = new WeakMap<ServiceSocket, SocketConnections>();

  constructor(
    private readonly runtime: Runtime,
    private readonly options: ResolvedOptions,
  ) {
    this.#pools = new Pools(options.maxPools);
    runtime.onClose(() => this.#pools.close());
  }

  /** Gives a `DbError` to the caller under its own code. */
  async answer<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      throw error instanceof DbError ? new ServiceError(error.code, error.message) : error;
    }
  }

  async getInfo(
    ctx: ServiceContext,
    opt: unknown,
  ): Promise<{ dialect: Dialect; database?: string; schema?: string }> {
    const { settings } = await readSource(ctx, opt, this.options);
    return { dialect: dialectOf(settings), database: settings.database, schema: settings.schema };
  }

  connect(ctx: ServiceContext, opt: unknown): Promise<number> {
    return this.#connectionsOf(ctx).hold(ctx, () => this.#lease(ctx, opt));
  }

  query(ctx: ServiceContext, opt: unknown, defs: unknown, metas: unknown): Promise<Row[][]> {
    return this.#connectionsOf(ctx).borrow(
      ctx,
      () => this.#lease(ctx, opt),
      (lease) => lease.query(ctx, defs, metas),
    );
  }

  use<T>(ctx: ServiceContext, id: unknown, work: (lease: Lease) => Promise<T>): Promise<T> {
    return this.#connectionsOf(ctx).use(ctx, checkId(id), work);
  }

  close(ctx: ServiceContext, id: unknown): Promise<void> {
    return this.#connectionsOf(ctx).close(checkId(id));
  }

  async #lease(ctx: ServiceContext, opt: unknown): Promise<Lease> {
    const source = await readSource(ctx, opt, this.options);
    const lease = new Lease(this.#pools.get(source), this.options, this.runtime.log);
    await lease.run(() => lease.open());
    return lease;
  }

  #connectionsOf(ctx: ServiceContext): SocketConnections {
    const socket = ctx.socket!;
    let connections = this.#sockets.get(socket);
    if (!connections)
      this.#sockets.set(socket, (connections = new SocketConnections(socket, this.options)));
    return connections;
  }
}
