import { checkOptionNames } from "../common/option-checks.js";
import { MemoryBackend } from "./memory-backend.js";
import { PostgresBackend, type PostgresBackendOptions } from "./postgres/postgres-backend.js";
import { RedisBackend, type RedisBackendOptions } from "./redis/redis-backend.js";
import type { StateBackend } from "./state-backend.js";

/** Names a built-in backend, which the server opens and closes itself. */
export interface BackendConfig {
  type: "memory" | "redis" | "postgres";
  /** Read only if `type` is `"redis"`. */
  redis?: RedisBackendOptions;
  /** Read only if `type` is `"postgres"`. */
  postgres?: PostgresBackendOptions;
}

export function createBackend(config: BackendConfig): StateBackend {
  checkOptionNames("backendConfig", config, ["type", "redis", "postgres"]);
  switch (config.type) {
    case "memory":
      return new MemoryBackend();
    case "redis":
      return new RedisBackend(config.redis ?? { url: undefined });
    case "postgres":
      return new PostgresBackend(config.postgres ?? { connectionString: undefined });
    default:
      throw new TypeError(
        `backendConfig.type must be "memory", "redis" or "postgres", not ${String(config.type)}.`,
      );
  }
}
