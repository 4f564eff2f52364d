import { limitError, ServiceError } from "../../common/errors.js";
import { Pool } from "../../db/pool.js";
import type { Source } from "./source.js";

/** An origin holds a client's name, which a client is free to make up. */
const MAX_ORIGINS = 1000;

/** One pool for each distinct config in use. */
export class Pools {
  /** The least recently used comes first. */
  readonly #byConfig = new Map<string, Pool>();
  readonly #configByOrigin = new Map<string, string>();
  readonly #draining = new Set<Promise<void>>();
  #isClosed = false;

  constructor(private readonly maxPools: number) {}

  /** The caller must ask it for a connection at once, as a later `get` may close it. */
  get({ configName, origin, settings }: Source): Pool {
    if (this.#isClosed) throw new ServiceError("SHUTTING_DOWN", "The server is closing.");
    const config = JSON.stringify([configName, settings]);
    if (origin !== undefined) this.#follow(origin, config);
    let pool = this.#byConfig.get(config);
    if (!pool) {
      if (this.#byConfig.size >= this.maxPools) this.#makeRoom();
      pool = new Pool(settings);
    }
    this.#byConfig.delete(config);
    this.#byConfig.set(config, pool);
    return pool;
  }

  async close(): Promise<void> {
    this.#isClosed = true;
    for (const config of this.#byConfig.keys()) this.#retire(config);
    await Promise.all(this.#draining);
  }

  #follow(origin: string, config: string): void {
    const origins = this.#configByOrigin;
    const previous = origins.get(origin);
    if (previous !== undefined && previous !== config) this.#retire(previous);
    origins.delete(origin);
    origins.set(origin, config);
    if (origins.size > MAX_ORIGINS) origins.delete(origins.keys().next().value!);
  }

  #makeRoom(): void {
    for (const [config, pool] of this.#byConfig) if (!pool.isInUse) return this.#retire(config);
    throw limitError("LIMIT_EXCEEDED", "Too many databases are in use", "maxPools", this.maxPools);
  }

  /** Connections that are held go on until their holders let go. */
  #retire(config: string): void {
    const pool = this.#byConfig.get(config);
    if (!pool) return;
    this.#byConfig.delete(config);
    const draining: Promise<void> = pool.close().finally(() => this.#draining.delete(draining));
    this.#draining.add(draining);
  }
}
