import type { FSWatcher } from "chokidar";
import { type Stats, statSync } from "node:fs";
import { basename, dirname, resolve, sep } from "node:path";

/**
 * chokidar knows a folder by its name. If a build deletes one and makes it again between two of
 * its scans, it goes on watching the deleted one and hears nothing more. This tells them apart.
 */
export class ReplacedFolders {
  readonly #identities = new Map<string, string>();

  /** Takes note of something that chokidar has come across. */
  meet(path: string, stats: Stats | undefined): void {
    if (!stats?.isDirectory() || this.#identities.has(resolve(path))) return;
    this.#identities.set(resolve(path), identityOf(stats));
  }

  follow(watcher: FSWatcher): void {
    watcher.on("raw", (event, name, details) => {
      if (event !== "rename" || !name) return;
      const path = resolve((details as { watchedPath: string }).watchedPath, name);
      const known = this.#identities.get(path);
      if (known === undefined || known === identityAt(path)) return;
      for (const folder of this.#identities.keys()) {
        if (folder === path || folder.startsWith(path + sep)) this.#identities.delete(folder);
      }
      // `unwatch` would leave the folder's contents watched. The scan that this same event has
      // started then finds the folder as a new one.
      watcher._remove(dirname(path), basename(path), true);
    });
  }
}

// A new folder often gets the inode number that the old one has just freed.
function identityOf({ ino, birthtimeMs }: Stats): string {
  return `${ino}:${birthtimeMs}`;
}

// Synchronous, so that the answer comes before chokidar's scan does.
function identityAt(path: string): string | undefined {
  try {
    return identityOf(statSync(path));
  } catch {
    return undefined;
  }
}
