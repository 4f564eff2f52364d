import { stat } from "node:fs/promises";
import { ServiceError } from "../common/errors.js";
import { ConfigFile, isAbsence, type ProblemListener } from "./config-file.js";
import { ConfigProblem } from "./config-text.js";
import type { Config } from "./parse-config.js";

/** Past this, the file that was read longest ago is forgotten, and its last good config with it. */
export const MAX_CACHED_FILES = 1000;

/** A sentence that says what is wrong with a file, and where. */
export function describeProblem(file: string, { line, message }: ConfigProblem): string {
  return `Bad config in ${file}${line === undefined ? "" : `, line ${line}`}: ${message}.`;
}

/** The config files that were read most recently. */
export class ConfigCache {
  readonly #files = new Map<string, ConfigFile>();

  constructor(private readonly onProblem: ProblemListener) {}

  /** The result is shared: copy it before handing it out. Errors call the file `shownName`. */
  async read(path: string, shownName: string): Promise<Config | undefined> {
    // Clients choose their names, so a name with no file must not push a real file out.
    if (!this.#files.has(path) && (await stat(path).then(() => false, isAbsence))) return undefined;
    const reading = await this.#use(path).read();
    if (reading instanceof ConfigProblem) {
      throw new ServiceError("BAD_CONFIG", describeProblem(shownName, reading));
    }
    return reading;
  }

  clear(): void {
    this.#files.clear();
  }

  #use(path: string): ConfigFile {
    const file = this.#files.get(path) ?? new ConfigFile(path, this.onProblem);
    this.#files.delete(path);
    this.#files.set(path, file);
    if (this.#files.size > MAX_CACHED_FILES) this.#files.delete(this.#files.keys().next().value!);
    return file;
  }
}
