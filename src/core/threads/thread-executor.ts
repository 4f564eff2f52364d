import type { Piscina } from "piscina";
import { limitError, messageOf, quote, ServiceError } from "../../common/errors.js";
import { hostedEntry } from "../../worker/thread-entry.js";
import { ThreadPool, type ThreadPoolOptions } from "../../worker/thread-pool.js";
import type { Call } from "../call.js";
import type { Executor } from "../executor.js";
import type { Runtime } from "../runtime.js";
import type { ServiceSocket } from "../service-socket.js";
import type { ThreadSettings } from "./options.js";
import { callInThread, ENDED } from "./remote-call.js";

/** A socket's calls share its thread, so that an open stream does not hold up the others. */
const CALLS_PER_SOCKET_THREAD = 100;
/** How long aborted calls have to clean up before their thread is ended, in milliseconds. */
const GRACE = { socketClosed: 10_000, serverClosed: 1000 };

/** One service's threads on one server: a shared pool, and under `"thread"` one for each socket. */
export class ThreadExecutor implements Executor {
  roles: readonly string[] | undefined;
  readonly #shared: ThreadPool;
  readonly #bySocket = new Map<ServiceSocket, ThreadPool>();
  /** With those that are closing, which still count towards `maxThreads`. */
  readonly #socketPools = new Set<ThreadPool>();
  #isClosed = false;

  private constructor(
    private readonly name: string,
    private readonly entry: ThreadPoolOptions["entry"],
    private readonly settings: ThreadSettings,
    private readonly runtime: Runtime,
    private readonly Pool: typeof Piscina,
  ) {
    this.#shared = this.#createPool(settings.poolSize, 1);
  }

  /** Loads the module in a first thread, so that a broken one stops the server's start. */
  static async start(
    name: string,
    module: string | URL,
    settings: ThreadSettings,
    runtime: Runtime,
  ): Promise<Executor> {
    const entry = hostedEntry(new URL("./service-host.js", import.meta.url), module);
    const { Piscina } = await import("piscina");
    const executor = new ThreadExecutor(name, entry, settings, runtime, Piscina);
    try {
      const channel = await executor.#shared.open({});
      executor.roles = (await channel.request("roles")) as string[] | undefined;
      channel.close(ENDED);
      return executor;
    } catch (error) {
      await executor.close();
      const problem = messageOf((error as Error).cause ?? error);
      throw new Error(`The service ${quote(name)} could not load: ${problem}`, { cause: error });
    }
  }

  async invoke(call: Call): Promise<unknown> {
    return callInThread(this.#poolFor(call), "invoke", call, this.runtime.canAuthenticate);
  }

  async authorize(call: Call): Promise<void> {
    await callInThread(this.#poolFor(call), "authorize", call, this.runtime.canAuthenticate);
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    const pools = [this.#shared, ...this.#socketPools];
    await Promise.all(pools.map((pool) => pool.close(GRACE.serverClosed)));
  }

  #poolFor({ ctx: { socket, signal } }: Call): ThreadPool {
    signal.throwIfAborted();
    if (this.#isClosed) throw new ServiceError("SHUTTING_DOWN", "The server has closed.");
    if (this.settings.model !== "thread" || !socket) return this.#shared;
    return this.#bySocket.get(socket) ?? this.#addPool(socket);
  }

  #addPool(socket: ServiceSocket): ThreadPool {
    const { maxThreads } = this.settings;
    if (this.#socketPools.size >= maxThreads) {
      const problem = `Too many connections have a thread of ${this.name}`;
      throw limitError("LIMIT_EXCEEDED", problem, "maxThreads", maxThreads);
    }
    const free = (): void => {
      if (this.#bySocket.get(socket) !== pool) return;
      this.#bySocket.delete(socket);
      socket.off("close", free);
      void pool.close(GRACE.socketClosed).then(() => this.#socketPools.delete(pool));
    };
    const pool = this.#createPool(1, CALLS_PER_SOCKET_THREAD, free);
    socket.on("close", free);
    this.#bySocket.set(socket, pool);
    this.#socketPools.add(pool);
    return pool;
  }

  #createPool(threads: number, tasksPerThread: number, onEmpty?: () => void): ThreadPool {
    const { name, entry } = this;
    const { idleTimeout, maxQueue } = this.settings;
    const onCrash = (error: unknown): void => {
      const stack = error instanceof Error ? error.stack : undefined;
      this.runtime.log.error({ service: name, stack }, `A thread failed: ${messageOf(error)}`);
    };
    const sizes = { threads, tasksPerThread, idleTimeout, maxQueue };
    return new ThreadPool(this.Pool, { name, entry, ...sizes, onCrash, onEmpty });
  }
}
