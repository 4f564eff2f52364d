import { randomInt } from "node:crypto";
import { isDeepStrictEqual } from "node:util";
import { limitError, type ServiceError } from "../../common/errors.js";
import { Sequence } from "../../common/sequence.js";
import type { ServiceContext } from "../../core/context.js";
import type { ServiceSocket } from "../../core/service-socket.js";
import { WaitQueue } from "../../db/wait-queue.js";
import { DbError, DbErrorCode } from "../../orm/errors.js";
import type { Lease } from "./lease.js";
import type { ResolvedOptions } from "./options.js";

/** How many released connections a socket can still be told the fate of. */
const MAX_REASONS = 100;
const USER_CHANGED = "the socket's user changed";

interface User {
  readonly sub?: string;
  readonly data?: unknown;
}

interface Held {
  readonly lease: Lease;
  readonly user: User;
  readonly turns: Sequence;
  calls: number;
  idleTimer?: NodeJS.Timeout;
}

const userOf = (ctx: ServiceContext): User => ({ sub: ctx.userId, data: ctx.authInfo });

function isSameUser(a: User, b: User | undefined): boolean {
  if (!b || a.sub !== b.sub) return false;
  return a.sub !== undefined || isDeepStrictEqual(a.data, b.data);
}

const released = (reason: string): DbError =>
  new DbError(
    DbErrorCode.CONNECTION_FAILED,
    `The connection was released, and any transaction rolled back, as ${reason}.`,
  );

/** The database connections of one socket: how many it may have, and when they are taken back. */
export class SocketConnections {
  readonly #held = new Map<number, Held>();
  readonly #reasons = new Map<number, string>();
  readonly #waiters = new WaitQueue<true>();
  /** Connections of any kind that are opening, in use or being released. */
  #taken = 0;
  /** Those from `hold` that are waiting, opening or open. */
  #holds = 0;

  constructor(
    private readonly socket: ServiceSocket,
    private readonly options: ResolvedOptions,
  ) {
    socket.on("close", () => {
      for (const id of this.#held.keys()) void this.#end(id, "its socket closed");
    });
    socket.on("login", (login) => {
      for (const [id, { user }] of this.#held)
        if (!isSameUser(user, login)) void this.#end(id, USER_CHANGED);
    });
  }

  /** Opens a connection for the caller to keep, and gives its id. */
  async hold(ctx: ServiceContext, open: () => Promise<Lease>): Promise<number> {
    if (this.#holds >= this.options.maxConnectionsPerSocket) throw this.#tooMany();
    this.#holds++;
    let lease: Lease;
    try {
      lease = await this.#take(ctx, open);
    } catch (error) {
      this.#holds--;
      throw error;
    }
    // Random, so that an id from before a reconnect or a restart never names a new connection.
    const id = randomInt(1, 2 ** 47);
    const held: Held = { lease, user: userOf(ctx), turns: new Sequence(), calls: 0 };
    this.#held.set(id, held);
    // Either may have happened while it was opening.
    if (ctx.signal.aborted || !isSameUser(held.user, this.socket.authTokenPayload)) {
      await this.#end(id, USER_CHANGED);
      ctx.signal.throwIfAborted();
      throw released(USER_CHANGED);
    }
    this.#startIdling(id, held);
    return id;
  }

  /** Runs `work` on a connection that is given back straight after. */
  async borrow<T>(
    ctx: ServiceContext,
    open: () => Promise<Lease>,
    work: (lease: Lease) => Promise<T>,
  ): Promise<T> {
    const lease = await this.#take(ctx, open);
    const { signal } = ctx;
    const stop = (): void => void lease.release();
    signal.addEventListener("abort", stop);
    try {
      signal.throwIfAborted();
      return await lease.run(work);
    } finally {
      signal.removeEventListener("abort", stop);
      await this.#giveBack(lease);
    }
  }

  /** Runs `work` on a held connection, after the calls that came before it. */
  async use<T>(ctx: ServiceContext, id: number, work: (lease: Lease) => Promise<T>): Promise<T> {
    const held = this.#held.get(id);
    if (!held) throw this.#gone(id);
    if (!isSameUser(held.user, userOf(ctx))) throw released(USER_CHANGED);
    clearTimeout(held.idleTimer);
    held.calls++;
    const result = held.turns.run(() => {
      if (!this.#held.has(id)) throw this.#gone(id);
      return held.lease.run(work);
    });
    try {
      return await result;
    } catch (error) {
      throw this.#held.has(id) ? error : this.#gone(id);
    } finally {
      if (--held.calls === 0 && this.#held.has(id)) this.#startIdling(id, held);
    }
  }

  async close(id: number): Promise<void> {
    await this.#held.get(id)?.turns.settled();
    await this.#end(id, "it was closed");
  }

  #startIdling(id: number, held: Held): void {
    const { idleTimeoutMs } = this.options;
    const reason = `it sat idle for ${idleTimeoutMs} ms (idleTimeoutMs)`;
    held.idleTimer = setTimeout(() => void this.#end(id, reason), idleTimeoutMs).unref();
  }

  async #end(id: number, reason: string): Promise<void> {
    const held = this.#held.get(id);
    if (!held) return;
    this.#held.delete(id);
    this.#holds--;
    clearTimeout(held.idleTimer);
    this.#reasons.set(id, reason);
    if (this.#reasons.size > MAX_REASONS) this.#reasons.delete(this.#reasons.keys().next().value!);
    await this.#giveBack(held.lease);
  }

  async #take(ctx: ServiceContext, open: () => Promise<Lease>): Promise<Lease> {
    const { maxConnectionsPerSocket, idleTimeoutMs } = this.options;
    if (this.#taken < maxConnectionsPerSocket) this.#taken++;
    else if (!(await this.#waiters.wait(idleTimeoutMs))) throw this.#tooMany();
    try {
      ctx.signal.throwIfAborted();
      return await open();
    } catch (error) {
      this.#vacate();
      throw error;
    }
  }

  async #giveBack(lease: Lease): Promise<void> {
    await lease.release();
    this.#vacate();
  }

  #vacate(): void {
    if (!this.#waiters.serve(true)) this.#taken--;
  }

  #gone(id: number): DbError {
    const reason = this.#reasons.get(id);
    if (reason) return released(reason);
    return new DbError(
      DbErrorCode.CONNECTION_FAILED,
      "This socket has no such connection. One is rolled back and released when its socket closes.",
    );
  }

  #tooMany(): ServiceError {
    return limitError(
      "LIMIT_EXCEEDED",
      "This socket uses too many database connections",
      "maxConnectionsPerSocket",
      this.options.maxConnectionsPerSocket,
    );
  }
}
