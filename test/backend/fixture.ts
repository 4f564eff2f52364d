import { PostgresBackend, RedisBackend, type StateBackend } from "trunkline";
import { onTestFinished } from "vitest";

export const bytesOf = (text: string) => new TextEncoder().encode(text);
export const value = (revision: string, text = revision) => ({ revision, bytes: bytesOf(text) });

export async function read(backend: StateBackend, key: string) {
  const stored = await backend.get(key);
  return stored && new TextDecoder().decode(stored.bytes);
}

/** The backend that these server options name, closed when the test ends. */
export function makeBackend({ stateBackend, backendConfig }: any): StateBackend {
  const { redis, postgres } = backendConfig ?? {};
  const backend = stateBackend ?? (redis ? new RedisBackend(redis) : new PostgresBackend(postgres));
  onTestFinished(() => backend.close());
  return backend;
}

/** A connected backend, with a record of all that its subscriber is told. */
export async function openBackend(options) {
  const backend = makeBackend(options);
  await backend.connect();
  const heard = { positions: [] as number[], texts: [] as string[], changes: [] as string[] };
  const unsubscribe = await backend.subscribe({
    onMessage(position, message) {
      heard.positions.push(position);
      heard.texts.push(new TextDecoder().decode(message));
    },
    onDown: () => void heard.changes.push("down"),
    onUp: () => void heard.changes.push("up"),
  });
  const say = (...texts: string[]) => backend.publish(texts.map(bytesOf));
  return { backend, unsubscribe, say, ...heard };
}
