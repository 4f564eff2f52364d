import { statSync } from "node:fs";
import { realpath, stat } from "node:fs/promises";
import { join, resolve, sep } from "node:path";
import { isAbsence, namesBelow } from "../../node/paths.js";

export const UPLOADS = "uploads";
const INDEX = "index.html";

export interface FoundFile {
  kind: "file";
  /** As it was asked for, so that a symlink's own name gives the type. */
  path: string;
  realPath: string;
  isUpload: boolean;
}

/** `folder` is a folder with an index, asked for without its trailing slash. */
export type Lookup = FoundFile | { kind: "folder" | "forbidden" | "missing" };

function isHidden(names: string[]): boolean {
  return names.some((name, i) => name.startsWith(".") && (i > 0 || name !== ".well-known"));
}

/** The decoded names in a URL's path, unless it is one that is never served. */
function namesOf(urlPath: string): string[] | undefined {
  let path: string;
  try {
    path = decodeURIComponent(urlPath);
  } catch {
    return undefined;
  }
  // On Windows a backslash separates names, and a colon opens a file's other streams.
  if ((sep === "/" ? /[\0\\]/ : /[\0\\:]/).test(path)) return undefined;
  const names = path.split("/").filter(Boolean);
  return isHidden(names) ? undefined : names;
}

/** Decides which file of `www/` a URL's path stands for. Nothing is cached: `www/` may be swapped. */
export class WebRoot {
  readonly path: string;

  constructor(rootPath: string) {
    this.path = resolve(rootPath, "www");
  }

  async find(urlPath: string): Promise<Lookup> {
    const names = namesOf(urlPath);
    if (!names) return { kind: "forbidden" };
    const path = join(this.path, ...names);
    const hasSlash = urlPath.endsWith("/");
    const found = await this.inspect(path);
    if (found.kind === "file" && hasSlash) return { kind: "missing" };
    if (found.kind !== "folder") return found;
    const index = await this.inspect(join(path, INDEX));
    if (index.kind === "folder") return { kind: "missing" };
    return index.kind === "file" && !hasSlash ? found : index;
  }

  /** The index of the app that a path is in: that of its first folder, or else that of `www/`. */
  async findAppIndex(urlPath: string): Promise<FoundFile | undefined> {
    const [first = ""] = namesOf(urlPath) ?? [];
    if ([UPLOADS, "api", ".well-known"].includes(first)) return undefined;
    for (const folder of [first, ""]) {
      const index = await this.inspect(join(this.path, folder, INDEX));
      if (index.kind === "file") return index;
    }
    return undefined;
  }

  /** What is at a path on disk. The rules apply to where its symlinks lead, too. */
  async inspect(path: string): Promise<Lookup> {
    try {
      const realPath = await realpath(path);
      const names = namesBelow(await realpath(this.path), realPath);
      if (!names || isHidden(names)) return { kind: "forbidden" };
      const stats = await stat(realPath);
      if (stats.isDirectory()) return { kind: "folder" };
      // Opening a pipe would block one of the few file system threads.
      if (!stats.isFile()) return { kind: "missing" };
      return { kind: "file", path, realPath, isUpload: await this.#isUpload(realPath) };
    } catch (error) {
      if (isAbsence(error)) return { kind: "missing" };
      if ((error as NodeJS.ErrnoException).code === "EACCES") return { kind: "forbidden" };
      throw error;
    }
  }

  /** Whether a path names a file or an index, for a caller that cannot wait. `find` has the last word. */
  has(urlPath: string): boolean {
    const names = namesOf(urlPath);
    if (!names) return false;
    const path = join(this.path, ...names);
    try {
      const stats = statSync(path, { throwIfNoEntry: false });
      if (stats?.isDirectory()) return statSync(join(path, INDEX)).isFile();
      return stats?.isFile() === true && !urlPath.endsWith("/");
    } catch {
      return false;
    }
  }

  async #isUpload(realPath: string): Promise<boolean> {
    try {
      return namesBelow(await realpath(join(this.path, UPLOADS)), realPath) !== undefined;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "ENOENT") return false;
      throw error;
    }
  }
}
