import { MessageChannel, type MessagePort } from "node:worker_threads";
import type { Piscina } from "piscina";
import { limitError, ServiceError } from "../common/errors.js";
import { Channel, type ChannelHandlers } from "./channel.js";

/** What the pool's module is called with. Its promise must last until `port` closes. */
export interface PoolTask {
  url: string;
  port: MessagePort;
}

export interface ThreadPoolOptions {
  entry: { filename: string; url: string; execArgv: string[] | undefined };
  /** What the threads run, for error messages. */
  name: string;
  threads: number;
  tasksPerThread: number;
  idleTimeout: number;
  maxQueue: number;
  onCrash(error: unknown): void;
  /** Called when the last thread has gone, and there is no work left. */
  onEmpty?(): void;
}

/**
 * Threads that start on need, each task being a channel to one of them. Tasks wait here and not in
 * piscina, which starts no new thread for those in its queue when the last one crashes.
 */
export class ThreadPool {
  readonly #pool: Piscina;
  readonly #waiting = new Set<{ start(): void; fail(error: Error): void }>();
  #running = 0;
  #isClosed = false;
  #onIdle: (() => void) | undefined;
  #destroying: Promise<void> | undefined;

  /** `Pool` is passed in, so that only a server with such a service loads piscina. */
  constructor(
    Pool: typeof Piscina,
    private readonly options: ThreadPoolOptions,
  ) {
    this.#pool = new Pool({
      execArgv: options.entry.execArgv,
      minThreads: 0,
      maxThreads: options.threads,
      concurrentTasksPerWorker: options.tasksPerThread,
      idleTimeout: options.idleTimeout,
      stricterFIFO: true,
      recordTiming: false,
      // Otherwise an idle thread blocks, and its timers and sockets stand still.
      atomics: "disabled",
    });
    this.#pool.on("error", (error) => {
      options.onCrash(error);
      // A thread that fails to boot leaves its task queued for ever. This fails the task.
      if (this.#pool.threads.length === 0 && this.#pool.queueSize > 0) void this.#pool.destroy();
    });
    this.#pool.on("workerDestroy", () => queueMicrotask(() => this.#checkEmpty()));
  }

  /** Waits for a thread, unless `signal` fires. The thread is the caller's until it closes the channel. */
  open(handlers: ChannelHandlers, signal?: AbortSignal): Promise<Channel> {
    const { name, threads, tasksPerThread, maxQueue } = this.options;
    return new Promise((resolve, reject) => {
      signal?.throwIfAborted();
      if (this.#isClosed) throw this.#closedError();
      if (this.#running < threads * tasksPerThread) return resolve(this.#start(handlers));
      if (this.#waiting.size >= maxQueue) {
        const problem = `Too many calls are waiting for a thread of ${name}`;
        throw limitError("LIMIT_EXCEEDED", problem, "maxQueue", maxQueue);
      }
      const leave = (): void => {
        this.#waiting.delete(waiter);
        signal?.removeEventListener("abort", onAbort);
      };
      const waiter = {
        start: () => (leave(), resolve(this.#start(handlers))),
        fail: (error: Error) => (leave(), reject(error)),
      };
      const onAbort = (): void => waiter.fail(signal?.reason as Error);
      signal?.addEventListener("abort", onAbort);
      this.#waiting.add(waiter);
    });
  }

  /** Ends the threads, after giving running tasks up to `grace` ms. A second call may be sooner. */
  async close(grace: number): Promise<void> {
    this.#isClosed = true;
    for (const waiter of this.#waiting) waiter.fail(this.#closedError());
    if (this.#running > 0) {
      const earlier = this.#onIdle;
      await new Promise<void>((resolve) => {
        const timer = setTimeout(resolve, grace);
        this.#onIdle = () => (clearTimeout(timer), resolve(), earlier?.());
      });
    }
    await (this.#destroying ??= this.#pool.destroy());
  }

  #start(handlers: ChannelHandlers): Channel {
    const { entry, name } = this.options;
    const { port1, port2 } = new MessageChannel();
    const channel = new Channel(port1, handlers);
    const task: PoolTask = { url: entry.url, port: port2 };
    this.#running++;
    void this.#pool
      .run(task, { filename: entry.filename, transferList: [port2] as never })
      .then((result) => {
        // piscina takes an uncaught `null` for a task's success.
        if (result === null) throw new Error("The thread threw null.");
      })
      .catch((cause: unknown) => {
        if (this.#destroying) return channel.close(this.#closedError());
        this.options.onCrash(cause);
        // The cause is for the log: it may hold what a caller must not see.
        const problem = `A thread of ${name} failed. The call may have run in part.`;
        channel.closeAfterCrash(new ServiceError("WORKER_FAILED", problem, undefined, { cause }));
      })
      .finally(() => this.#finish());
    return channel;
  }

  #finish(): void {
    this.#running--;
    const [next] = this.#waiting;
    next?.start();
    if (this.#running === 0) this.#onIdle?.();
    this.#checkEmpty();
  }

  #checkEmpty(): void {
    if (this.#running === 0 && this.#pool.threads.length === 0) this.options.onEmpty?.();
  }

  #closedError(): ServiceError {
    return new ServiceError("CANCELLED", `The threads of ${this.options.name} were stopped.`);
  }
}
