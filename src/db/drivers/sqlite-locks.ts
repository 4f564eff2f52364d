import { setTimeout as sleep } from "node:timers/promises";
import { dbError, type DbError, DbErrorCode } from "../../orm/errors.js";
import { type ConnectScope, currentScope, isInside } from "../connect-scope.js";
import { WaitQueue } from "../wait-queue.js";

/** A connect that was started inside another is probably awaited by it, but may just be work for afterwards. */
const NESTED_WAIT_MS = 1000;
const LONGEST_PAUSE_MS = 25;

export const isBusy = (error: unknown): boolean =>
  /^database (?:table )?is locked/.test((error as Error).message);

function lockTimeout(timeoutMs: number): DbError {
  return dbError(
    DbErrorCode.LOCK_TIMEOUT,
    `The SQLite database stayed locked for ${timeoutMs} ms (lockTimeoutMs).`,
  );
}

/** SQLite's own busy timeout would block the event loop, and with it any holder in this process. */
export async function whenFree<T>(attempt: () => T, timeoutMs: number): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (let pauseMs = 1; ; pauseMs = Math.min(pauseMs * 2, LONGEST_PAUSE_MS)) {
    try {
      return attempt();
    } catch (error) {
      if (!isBusy(error)) throw error;
      if (performance.now() >= deadline) throw lockTimeout(timeoutMs);
    }
    await sleep(pauseMs);
  }
}

/** The queue of this process's writers to one database. Between processes, only SQLite's file lock decides. */
export class WriteGate {
  static readonly #byLocation = new Map<string, WriteGate>();

  readonly #waiters = new WaitQueue<true>();
  #isHeld = false;
  #holder: ConnectScope | undefined;
  #users = 0;

  private constructor(private readonly location: string) {}

  /** Each caller must `leave` in the end. */
  static join(location: string): WriteGate {
    const gate = this.#byLocation.get(location) ?? new WriteGate(location);
    this.#byLocation.set(location, gate);
    gate.#users++;
    return gate;
  }

  leave(): void {
    if (--this.#users === 0) WriteGate.#byLocation.delete(this.location);
  }

  async acquire(timeoutMs: number): Promise<void> {
    if (this.#isHeld) {
      const outer = isInside(this.#holder) ? this.#holder : undefined;
      const firstWaitMs = outer ? Math.min(timeoutMs, NESTED_WAIT_MS) : timeoutMs;
      if (!(await this.#waiters.wait(firstWaitMs))) {
        if (!outer) throw lockTimeout(timeoutMs);
        if (this.#holder !== outer) return await this.acquire(timeoutMs);
        throw dbError(
          DbErrorCode.DEADLOCK,
          "This connect is nested in a transaction on the same SQLite database, which has one writer at a time. Use the outer db, or db.transaction.",
        );
      }
    }
    this.#isHeld = true;
    this.#holder = currentScope();
  }

  release(): void {
    this.#holder = undefined;
    this.#isHeld = this.#waiters.serve(true);
  }
}
