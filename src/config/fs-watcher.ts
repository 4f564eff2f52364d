import type { ChokidarOptions, FSWatcher } from "chokidar";
import { once } from "node:events";
import type { Stats } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../common/errors.js";
import { ChangeQueue, type FsWatcherChangeInfo } from "./change-queue.js";
import { ReplacedFolders } from "./replaced-folders.js";

export type { FsWatcherChangeInfo, FsWatcherEvent } from "./change-queue.js";

const EVENTS = ["add", "addDir", "change", "unlink", "unlinkDir"] as const;

// chokidar drops a file's changes for 50 ms after one. A longer wait calls back after those too.
const DEFAULT_DELAY = 100;

/** Watches files, folders and globs, and reports their changes in merged batches. */
export class FsWatcher {
  readonly #watcher: FSWatcher;
  readonly #announcesStart: boolean;
  readonly #queues: ChangeQueue[] = [];
  #isClosed = false;

  private constructor(watcher: FSWatcher, announcesStart: boolean) {
    this.#watcher = watcher;
    this.#announcesStart = announcesStart;
  }

  /** Resolves once it is watching. A path need not exist yet, and a leading `!` leaves paths out. */
  static async watch(paths: readonly string[], options: ChokidarOptions = {}): Promise<FsWatcher> {
    if (!isListOfPaths(paths)) {
      throw new TypeError('FsWatcher.watch takes an array of paths or globs, such as ["src"].');
    }
    const [chokidar, { WatchScope }] = await Promise.all([
      import("chokidar"),
      import("./watch-scope.js"),
    ]);
    const cwd = resolve(options.cwd ?? ".");
    const scope = new WatchScope(paths, cwd, options.depth);
    const roots = await scope.roots();
    const folders = new ReplacedFolders();
    const isOutOfScope = (path: string, stats?: Stats): boolean => {
      if (!scope.has(path) && (stats?.isFile() === true || !scope.leadsOn(path))) return true;
      // No other hook shows the folders of the first scan.
      folders.meet(path, stats);
      return false;
    };
    const watcher = new chokidar.FSWatcher({
      ...options,
      cwd,
      depth: undefined,
      ignoreInitial: true,
      ignored: [options.ignored ?? [], isOutOfScope].flat(),
    });
    folders.follow(watcher);

    const self = new FsWatcher(watcher, options.ignoreInitial === false);
    for (const event of EVENTS) {
      watcher.on(event, (name: string) => {
        const path = resolve(cwd, name);
        if (scope.has(path)) for (const queue of self.#queues) queue.push(event, path);
      });
    }
    try {
      // With nothing to watch, chokidar is never ready.
      if (roots.length > 0) await once(watcher.add(roots), "ready");
    } catch (error) {
      await self.close();
      throw error;
    }
    watcher.on("error", (error) => warn("Watching failed", error));
    return self;
  }

  /** Calls back once no change has come for `delay` ms, and never while its last call runs. */
  onChange(
    { delay = DEFAULT_DELAY }: { delay?: number },
    callback: (changes: FsWatcherChangeInfo[]) => void | Promise<void>,
  ): this {
    if (this.#isClosed) throw new Error("This watcher is closed. Start a new one.");
    if (!Number.isFinite(delay) || delay < 0) {
      throw new TypeError("delay must be a number of milliseconds, 0 or more.");
    }
    const queue = new ChangeQueue(delay, async (changes) => {
      try {
        await callback(changes);
      } catch (error) {
        warn("An onChange callback failed", error);
      }
    });
    this.#queues.push(queue);
    if (this.#announcesStart) queue.pushEmptyBatch();
    return this;
  }

  /** Stops watching, and drops the changes that are not yet delivered. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const queue of this.#queues.splice(0)) queue.close();
    const closing = this.#watcher.close();
    // Closing removes every listener, and a scan still under way may yet fail.
    this.#watcher.on("error", () => {});
    await closing;
  }
}

function isListOfPaths(paths: unknown): boolean {
  return Array.isArray(paths) && paths.every((path) => typeof path === "string" && path !== "");
}

function warn(what: string, error: unknown): void {
  const detail = error instanceof Error ? error.stack : undefined;
  process.emitWarning(`${what}: ${messageOf(error)}`, { type: "FsWatcherWarning", detail });
}
