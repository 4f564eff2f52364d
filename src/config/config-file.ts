import type { BigIntStats } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { setTimeout as pause } from "node:timers/promises";
import { ConfigProblem } from "./config-text.js";
import { type Config, parseConfig } from "./parse-config.js";

/** The coarsest timestamps in use, FAT's. Two edits this close may leave the same `stat`. */
const TIMESTAMP_TICK = 2000;
/** How long an editor gets to finish a save that shows a missing or half-written file. */
const SAVE_TIME = 100;
/** Not ELOOP: a link that leads in a circle is a broken file, and its settings must not vanish. */
const ABSENT = ["ENOENT", "ENOTDIR", "ENAMETOOLONG"];

/** The last good config, or the problem if there never was one, or undefined for no file. */
export type Reading = Config | ConfigProblem | undefined;

export type ProblemListener = (path: string, problem: ConfigProblem, hasLastGood: boolean) => void;

/** Whether a file system error says that there is no such file. */
export function isAbsence(error: unknown): boolean {
  return ABSENT.includes((error as NodeJS.ErrnoException).code ?? "");
}

/**
 * One config file, checked by `stat` on each read. Unlike a watcher, that sees every way of
 * replacing a file, has no delay, and holds nothing open.
 */
export class ConfigFile {
  #lastGood: Config | undefined;
  #reported: string | undefined;
  #parsed: { bytes: Buffer; reading: Reading; trustedStamp?: string } | undefined;
  #running: Promise<unknown> = Promise.resolve();
  #queued: Promise<Reading> | undefined;

  constructor(
    private readonly path: string,
    private readonly onProblem: ProblemListener,
  ) {}

  /** Callers share the next check, never one under way, which may have begun before their edit. */
  read(): Promise<Reading> {
    const start = (): Promise<Reading> => {
      this.#queued = undefined;
      return this.#check();
    };
    if (!this.#queued) this.#running = this.#queued = this.#running.then(start, start);
    return this.#queued;
  }

  async #check(): Promise<Reading> {
    let reading = await this.#look();
    if (reading === undefined ? this.#lastGood : this.#isNewProblem(reading)) {
      await pause(SAVE_TIME);
      reading = await this.#look();
    }
    if (!(reading instanceof ConfigProblem)) {
      this.#reported = undefined;
      return (this.#lastGood = reading);
    }
    if (this.#isNewProblem(reading)) {
      this.#reported = keyOf(reading);
      this.onProblem(this.path, reading, this.#lastGood !== undefined);
    }
    return this.#lastGood ?? reading;
  }

  #isNewProblem(reading: Reading): boolean {
    return reading instanceof ConfigProblem && keyOf(reading) !== this.#reported;
  }

  async #look(): Promise<Reading> {
    try {
      const now = Date.now();
      const stats = await stat(this.path, { bigint: true });
      if (!stats.isFile()) return new ConfigProblem("it is not a regular file");
      const stamp = stampOf(stats);
      if (this.#parsed?.trustedStamp === stamp) return this.#parsed.reading;

      const bytes = await readFile(this.path);
      const reading = this.#parsed?.bytes.equals(bytes) ? this.#parsed.reading : parse(bytes);
      const age = now - Math.max(Number(stats.mtimeMs), Number(stats.ctimeMs));
      const trustedStamp = age > TIMESTAMP_TICK ? stamp : undefined;
      const mayPass = reading instanceof ConfigProblem && reading.mayPass;
      this.#parsed = mayPass ? undefined : { bytes, reading, trustedStamp };
      return reading;
    } catch (error) {
      if (isAbsence(error)) return undefined;
      // Node's own message holds the absolute path.
      const { code, name } = error as NodeJS.ErrnoException;
      return new ConfigProblem(`it cannot be read (${code ?? name})`);
    }
  }
}

function parse(bytes: Buffer): Reading {
  try {
    return parseConfig(bytes);
  } catch (error) {
    if (error instanceof ConfigProblem) return error;
    throw error;
  }
}

function stampOf({ dev, ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return [dev, ino, size, mtimeNs, ctimeNs].join();
}

function keyOf(problem: ConfigProblem): string {
  return `${problem.line}:${problem.message}`;
}
