import { randomUUID } from "node:crypto";
import { lstat, mkdir, open, readdir, rename, rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { extensionOf } from "./file-options.js";
import { UPLOADS } from "./web-root.js";

/** A dot-name is never served. It is inside `uploads/`, since a rename cannot cross file systems. */
const PARTIAL = ".partial";
/** Another process may be writing to the same folder, so only age shows that a file is abandoned. */
const STALE_AFTER = 24 * 60 * 60 * 1000;

export interface StoredFile {
  path: string;
  filename: string;
  size: number;
}

/** The files of one request. None can be downloaded before `publish`. */
export class UploadBatch {
  readonly #files: { name: string; filename: string; size: number }[] = [];

  /** `folder` is `www/uploads`. */
  constructor(private readonly folder: string) {}

  async add(filename: string, content: AsyncIterable<Uint8Array>): Promise<void> {
    if (this.#files.length === 0) await mkdir(join(this.folder, PARTIAL), { recursive: true });
    const file = { name: randomUUID() + extensionOf(filename), filename, size: 0 };
    const handle = await open(join(this.folder, PARTIAL, file.name), "wx");
    this.#files.push(file);
    try {
      await writeFile(handle, content);
      // Some file systems report a full disk only now, and a power cut must not leave a cut file.
      await handle.datasync();
      file.size = (await handle.stat()).size;
    } finally {
      await handle.close();
    }
  }

  async publish(): Promise<StoredFile[]> {
    for (const { name } of this.#files) {
      await rename(join(this.folder, PARTIAL, name), join(this.folder, name));
    }
    return this.#files.map(({ name, ...file }) => ({ path: `${UPLOADS}/${name}`, ...file }));
  }

  /** Removes every file, published or not. No `add` may be running. */
  async discard(): Promise<void> {
    const paths = this.#files.flatMap(({ name }) => [join(PARTIAL, name), name]);
    await Promise.all(paths.map((path) => rm(join(this.folder, path), { force: true })));
  }
}

/** Removes what a killed process left behind in `www/uploads`. */
export async function removeStaleUploads(folder: string): Promise<void> {
  const partial = join(folder, PARTIAL);
  for (const name of await readdir(partial).catch(() => [])) {
    const path = join(partial, name);
    const stats = await lstat(path).catch(() => undefined);
    if (stats?.isFile() && Date.now() - stats.mtimeMs > STALE_AFTER)
      await rm(path, { force: true });
  }
}
