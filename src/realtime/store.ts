import type { StateBackend } from "../backend/state-backend.js";
import { messageOf } from "../common/errors.js";
import type { Logger } from "../core/logger.js";
import { packValue, unpackValue } from "../protocol/packed-value.js";
import type { Announcement } from "./bus-message.js";
import { type Bus, unavailable } from "./bus.js";

/** One compare-and-set. */
export interface Write {
  /** The revision that the key must have, or `null` if it must have no value. */
  readonly ifRevision: string | null;
  /** A new `randomId()`. The caller makes it, so that `announce` can name it. */
  readonly revision: string;
  readonly ttlMs?: number;
  /** Goes on the bus if and only if the write is made. It may arrive after the write resolves. */
  readonly announce?: Announcement;
}

/** Values in the backend, with their format's version. Each failure of the backend is `BACKEND_UNAVAILABLE`. */
export class Store {
  constructor(
    private readonly backend: StateBackend,
    private readonly bus: Bus,
    private readonly log: Logger,
  ) {}

  async read<T>(key: string): Promise<{ revision: string; value: T } | undefined> {
    const stored = await this.#ask(() => this.backend.get(key));
    if (!stored) return undefined;
    const { revision, bytes } = stored;
    return { revision, value: unpackValue(bytes) as T };
  }

  /** Gives false if another write came first. */
  async write(key: string, value: unknown, write: Write): Promise<boolean> {
    const bytes = packValue(value);
    const { revision, ifRevision, ttlMs, announce } = write;
    const message = announce && this.bus.encode(announce);
    return this.#ask(() =>
      this.backend.set(key, { revision, bytes }, { ifRevision, ttlMs, message }),
    );
  }

  /** Gives false if there was no value, or it had another revision than `ifRevision`. */
  delete(key: string, ifRevision?: string, announce?: Announcement): Promise<boolean> {
    const message = announce && this.bus.encode(announce);
    return this.#ask(() => this.backend.delete(key, { ifRevision, message }));
  }

  async #ask<T>(request: () => Promise<T>): Promise<T> {
    try {
      return await request();
    } catch (error) {
      this.log.warn({}, `A request to the backend failed: ${messageOf(error)}`);
      throw unavailable(error);
    }
  }
}
