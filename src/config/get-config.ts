import { basename, resolve } from "node:path";
import { ConfigCache, describeProblem } from "./config-cache.js";

const cache = new ConfigCache((path, problem, hasLastGood) => {
  // With no last good config, the caller gets the problem as an error.
  if (!hasLastGood) return;
  const message = `${describeProblem(path, problem)} The last good config stays in use.`;
  process.emitWarning(message, { code: "BAD_CONFIG" });
});

/**
 * Reads a whole config file, or gives undefined if there is none. After a broken edit it gives the
 * last good config, and with none it throws `BAD_CONFIG`.
 */
export async function getConfig<TConfig>(filePath: string): Promise<TConfig | undefined> {
  const config = await cache.read(resolve(filePath), basename(filePath));
  return structuredClone(config) as TConfig | undefined;
}
