import { MessageChannel, Worker as Thread, type WorkerOptions } from "node:worker_threads";
import { Emitter } from "../common/emitter.js";
import { messageOf, ServiceError } from "../common/errors.js";
import { Channel } from "./channel.js";
import { RESERVED_NAMES, type WorkerMethods } from "./create-worker.js";
import { hostedEntry } from "./thread-entry.js";

/** The type of a worker's file, as in `typeof import("./worker.js")`. */
export interface WorkerModule {
  default: { __methods: WorkerMethods; __events: unknown };
}

/** Methods as another thread sees them: each gives a promise. */
export type PromisifyMethods<TMethods> = {
  [K in keyof TMethods]: TMethods[K] extends (...args: infer TArgs) => infer TResult
    ? (...args: TArgs) => Promise<Awaited<TResult>>
    : never;
};

interface WorkerControls<TEvents> {
  /** Calls `listener` on each `event` that the worker sends. */
  on<K extends keyof TEvents & string>(event: K, listener: (data: TEvents[K]) => void): void;
  /** Undoes `on`. */
  off<K extends keyof TEvents & string>(event: K, listener: (data: TEvents[K]) => void): void;
  /** Ends the thread. Calls that are running fail with `CANCELLED`, as do later ones. */
  terminate(): Promise<void>;
}

/** A running worker: its methods, with `on`, `off` and `terminate`. */
export type WorkerProxy<TModule extends WorkerModule> = PromisifyMethods<
  TModule["default"]["__methods"]
> &
  WorkerControls<TModule["default"]["__events"]>;

type Options = Omit<WorkerOptions, "stdout" | "stderr" | "eval">;

class RunningWorker extends Emitter<Record<string, unknown>> {
  readonly channel: Channel;
  readonly #thread: Thread;

  constructor(file: string | URL, options: Options) {
    super();
    const entry = hostedEntry(new URL("./worker-host.js", import.meta.url), file);
    const execArgv = entry.execArgv
      ? [...entry.execArgv, ...(options.execArgv ?? [])]
      : options.execArgv;
    this.#thread = new Thread(entry.filename, { ...options, execArgv });
    const { port1, port2 } = new MessageChannel();
    this.#thread.postMessage({ url: entry.url, port: port2 }, [port2]);
    this.channel = new Channel(port1, { notice: (event, data) => this.emit(event, data) });

    const fail = (problem: string, cause?: unknown): void =>
      this.channel.closeAfterCrash(
        new ServiceError("WORKER_FAILED", problem, undefined, { cause }),
      );
    this.#thread.on("error", (error) => fail(`The worker crashed: ${messageOf(error)}`, error));
    this.#thread.on("exit", (code) => fail(`The worker exited with code ${code}.`));
  }

  async terminate(): Promise<void> {
    this.channel.close(new ServiceError("CANCELLED", "The worker was terminated."));
    await this.#thread.terminate();
  }
}

/** Typed worker threads. */
export const Worker = {
  /** Starts a thread for a file whose default export comes from `createWorker`. */
  create<TModule extends WorkerModule>(
    filePath: string | URL,
    options: Options = {},
  ): WorkerProxy<TModule> {
    const worker = new RunningWorker(filePath, options);
    const controls: WorkerControls<Record<string, unknown>> = {
      on: (event, listener) => void worker.on(event, listener),
      off: (event, listener) => void worker.off(event, listener),
      terminate: () => worker.terminate(),
    };
    return new Proxy(controls, {
      get(target, name): unknown {
        if (typeof name === "symbol" || name in target || RESERVED_NAMES.includes(name)) {
          return Reflect.get(target, name);
        }
        return (...args: unknown[]) => worker.channel.request(name, args);
      },
    }) as WorkerProxy<TModule>;
  },
};
