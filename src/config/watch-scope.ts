import { constants, existsSync } from "node:fs";
import { access } from "node:fs/promises";
import { dirname, resolve, sep } from "node:path";
import picomatch from "picomatch";
import { namesBelow } from "../node/paths.js";

/** A path or a glob, as a fixed start and a test of the names below it. */
interface Target {
  base: string;
  /** How many names below `base` a match can be. */
  reach: number;
  matches(names: string[]): boolean;
}

/** What a list of paths and globs covers. chokidar 4 has no globs, so it is steered from here. */
export class WatchScope {
  readonly #included: Target[] = [];
  readonly #excluded: Target[] = [];

  constructor(patterns: readonly string[], cwd: string, depth = Infinity) {
    for (const pattern of patterns) {
      if (/^!(?!\()/.test(pattern)) this.#excluded.push(targetOf(pattern.slice(1), cwd, Infinity));
      else this.#included.push(targetOf(pattern, cwd, depth));
    }
  }

  /**
   * The folders to give chokidar. They lie above the targets, because it loses a root that is
   * deleted and made again, as a build's output is, and is ready too soon for one that is missing.
   */
  async roots(): Promise<string[]> {
    const roots = [...new Set(await Promise.all(this.#included.map(({ base }) => rootOf(base))))];
    return roots.filter((root) => !roots.some((other) => namesBelow(other, root)?.length));
  }

  /** Whether a change to this path is to be reported. */
  has(path: string): boolean {
    return isMatch(this.#included, path) && !isMatch(this.#excluded, path);
  }

  /** Whether a folder at this path could hold something to report. */
  leadsOn(path: string): boolean {
    if (isMatch(this.#excluded, path)) return false;
    return this.#included.some(
      ({ base, reach }) =>
        namesBelow(path, base) !== undefined ||
        (namesBelow(base, path)?.length ?? Infinity) < reach,
    );
  }
}

function isMatch(targets: Target[], path: string): boolean {
  return targets.some((target) => {
    const names = namesBelow(target.base, path);
    return names !== undefined && names.length <= target.reach && target.matches(names);
  });
}

function targetOf(pattern: string, cwd: string, depth: number): Target {
  const path = resolve(cwd, pattern);
  const { base, glob, isGlob } = picomatch.scan(pattern.replaceAll(sep, "/"));
  // A real name such as `[id]` or `App (old)` looks like a glob.
  if (!isGlob || existsSync(path)) return { base: path, reach: depth + 1, matches: () => true };
  const test = picomatch(glob, { dot: true });
  return {
    base: resolve(cwd, base.replace(/\\(.)/g, "$1")),
    reach: Math.min(depth + 1, glob.includes("**") ? Infinity : glob.split("/").length),
    matches: (names) => (names.length === 0 ? glob === "**" : test(names.join("/"))),
  };
}

async function rootOf(path: string): Promise<string> {
  const parent = dirname(path);
  try {
    await access(parent, constants.R_OK);
    return parent;
  } catch {
    return parent === path || existsSync(path) ? path : rootOf(parent);
  }
}
