import { limitError, ServiceError } from "../../common/errors.js";
import type { Cluster } from "../cluster.js";
import { CachedSession } from "./cached-session.js";
import type { SessionSettings } from "./session-options.js";

/** So that thousands of sessions do not swamp the backend's connections, and time out together. */
const MAX_FLUSHES_AT_ONCE = 32;

/** The sessions that one server holds, the least lately used first. */
export class SessionCache {
  readonly #sessions = new Map<string, CachedSession>();
  #isClosed = false;

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: SessionSettings,
  ) {}

  peek(userId: string): CachedSession | undefined {
    return this.#sessions.get(userId);
  }

  /** Use the session at once: while it is idle, the next call may drop it. */
  open(userId: string): CachedSession {
    if (this.#isClosed) throw new ServiceError("SHUTTING_DOWN", "The server has closed.");
    const known = this.#sessions.get(userId);
    if (known) this.#sessions.delete(userId);
    else this.#makeRoom();
    const session = known ?? new CachedSession(this.cluster, this.settings, userId);
    this.#sessions.set(userId, session);
    return session;
  }

  markStale(): void {
    for (const session of this.#sessions.values()) session.markStale();
  }

  /** Tries every session, and then rejects with the first failure, if there was one. */
  async flush(): Promise<void> {
    const waiting = [...this.#sessions.values()].filter(({ isIdle }) => !isIdle).values();
    const failures: unknown[] = [];
    async function flushInTurn(): Promise<void> {
      for (const session of waiting) await session.flush().catch((error) => failures.push(error));
    }
    await Promise.all(Array.from({ length: MAX_FLUSHES_AT_ONCE }, flushInTurn));
    if (failures.length > 0) throw failures[0];
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    try {
      await this.flush();
    } finally {
      for (const session of this.#sessions.values()) session.dispose();
      this.#sessions.clear();
    }
  }

  #makeRoom(): void {
    const max = this.cluster.runtime.limits.maxCachedSessions;
    if (this.#sessions.size < max) return;
    for (const [userId, session] of this.#sessions) {
      if (!session.isIdle) continue;
      session.dispose();
      this.#sessions.delete(userId);
      return;
    }
    const problem = "Too many sessions wait for the backend";
    throw limitError("LIMIT_EXCEEDED", problem, "limits.maxCachedSessions", max);
  }
}
