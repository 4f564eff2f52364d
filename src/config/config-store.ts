import { resolve } from "node:path";
import { quote, ServiceError } from "../common/errors.js";
import { isRecord } from "../common/shapes.js";
import type { Logger } from "../core/logger.js";
import { ConfigCache, describeProblem } from "./config-cache.js";

const FILE_NAME = ".config.json";

/** One server's config: the root file, and each client's file over it. */
export class ConfigStore {
  readonly #cache: ConfigCache;

  constructor(
    private readonly rootPath: string,
    log: Logger,
  ) {
    this.#cache = new ConfigCache((file, problem, hasLastGood) => {
      const outcome = hasLastGood ? " The last good config stays in use." : "";
      const fields = { file, line: problem.line, cause: problem.message };
      log.error(fields, describeProblem(file, problem) + outcome);
    });
  }

  /** A copy of a section such as `"orm.main"`. `clientName` must have passed `checkClientName`. */
  async getSection(clientName: string | undefined, section: string): Promise<unknown> {
    if (typeof section !== "string") throw new TypeError("A config section's name must be text.");
    const names = [FILE_NAME];
    if (clientName !== undefined) names.push(`www/${clientName}/${FILE_NAME}`);
    const [root, client] = await Promise.all(
      names.map((name) => this.#cache.read(resolve(this.rootPath, name), name)),
    );

    const value = section.split(".").reduce(memberOf, merge(root, client));
    if (value !== undefined && value !== null) return structuredClone(value);
    const cause = (root ?? client) ? `add it to ${FILE_NAME}` : `rootPath holds no ${FILE_NAME}`;
    throw new ServiceError("BAD_CONFIG", `The config has no section ${quote(section)}: ${cause}.`);
  }

  async close(): Promise<void> {
    this.#cache.clear();
  }
}

function memberOf(value: unknown, name: string): unknown {
  return isRecord(value) && Object.hasOwn(value, name) ? value[name] : undefined;
}

function merge(base: unknown, over: unknown): unknown {
  if (over === undefined) return base;
  if (!isRecord(base) || !isRecord(over)) return over;
  const merged = Object.keys(over).map((name) => [name, merge(memberOf(base, name), over[name])]);
  return { ...base, ...Object.fromEntries(merged) };
}
