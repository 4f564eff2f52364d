import { Piscina } from "piscina";
import { MAX_DELAY } from "../../common/calendar.js";
import { messageOf, ServiceError } from "../../common/errors.js";
import { Semaphore } from "../../common/semaphore.js";
import type { Parts } from "../../protocol/bytes.js";
import { join } from "../../protocol/sliced/slices.js";
import { buildValue } from "../../protocol/sliced/value-builder.js";
import { threadEntry } from "../thread-entry.js";
import type { Encoding, Outcome } from "./decode-thread.js";
import { runSliced } from "./run-sliced.js";

export interface PoolOptions {
  /** The most threads that decode at once. By default one less than the cores, from 1 to 4. */
  maxThreads?: number;
  /** Milliseconds after which an idle thread ends. 30,000 by default. */
  idleTimeout?: number;
}

/**
 * The threads that decode big bodies. Its owner must abort `closing`, then `close` it.
 *
 * Each thread is a `Piscina` of its own with one task at a time, because a `Piscina` that may
 * shrink to no threads never settles the tasks in its queue when its last thread dies.
 */
export class DecodePool {
  readonly #threads = new Set<Piscina>();
  readonly #idle = new Map<Piscina, NodeJS.Timeout>();
  readonly #jobs: Semaphore;

  constructor(
    private readonly options: Required<PoolOptions>,
    private readonly closing: AbortSignal,
    private readonly onIdleCrash: (error: unknown) => void,
  ) {
    this.#jobs = new Semaphore(options.maxThreads);
  }

  decode(encoding: Encoding, body: Parts): Promise<unknown> {
    return this.#jobs.run(async () => {
      // The parts may share memory with the socket or with Node's pool, so it is a copy that moves.
      const outcome = await this.#run(encoding, await runSliced(join(body), this.closing));
      if ("code" in outcome) throw new ServiceError(outcome.code, outcome.message, outcome.detail);
      return await runSliced(buildValue(outcome.slices), this.closing);
    });
  }

  async close(): Promise<void> {
    await Promise.all([...this.#threads].map((thread) => this.#end(thread)));
  }

  async #run(encoding: Encoding, bytes: Uint8Array<ArrayBuffer>): Promise<Outcome> {
    this.closing.throwIfAborted();
    const thread = [...this.#idle.keys()].at(-1) ?? this.#start();
    this.#wake(thread);
    try {
      const transferList = [bytes.buffer] as never;
      const outcome = (await thread.run({ encoding, bytes }, { transferList })) as Outcome;
      this.closing.throwIfAborted();
      const timeout = Math.min(this.options.idleTimeout, MAX_DELAY);
      this.#idle.set(thread, setTimeout(() => void this.#end(thread), timeout).unref());
      return outcome;
    } catch (cause) {
      this.closing.throwIfAborted();
      await this.#end(thread);
      const problem = `The thread that was decoding the message failed: ${messageOf(cause)}`;
      throw new ServiceError("WORKER_FAILED", problem, undefined, { cause });
    }
  }

  #start(): Piscina {
    const entry = threadEntry(new URL("./decode-thread.js", import.meta.url));
    const thread = new Piscina({ ...entry, minThreads: 1, maxThreads: 1, recordTiming: false });
    this.#threads.add(thread);
    return thread.on("error", (error) => {
      this.onIdleCrash(error);
      void this.#end(thread);
    });
  }

  #wake(thread: Piscina): void {
    clearTimeout(this.#idle.get(thread));
    this.#idle.delete(thread);
  }

  async #end(thread: Piscina): Promise<void> {
    this.#wake(thread);
    await thread.destroy();
    this.#threads.delete(thread);
  }
}
