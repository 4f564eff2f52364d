import { MemoryBackend } from "./memory-backend.js";
import type { StateBackend } from "./state-backend.js";

/** Names a built-in backend, which the server opens and closes itself. */
export interface BackendConfig {
  type: "memory" | "redis" | "postgres";
}

export function createBackend({ type }: BackendConfig): StateBackend {
  if (type !== "memory") throw new TypeError(`backendConfig.type cannot be ${type}.`);
  return new MemoryBackend();
}
