import { relative, resolve, sep } from "node:path";
import { FsWatcher } from "../config/fs-watcher.js";
import type { ServiceServer } from "./service-server.js";

/** Watches `www/`, and tells each client which files of its folder changed. */
export async function startLiveReload(
  server: ServiceServer<unknown>,
): Promise<{ close(): Promise<void> }> {
  const cwd = resolve(server.options.rootPath);
  const namesOf = (path: string): string[] => relative(resolve(cwd, "www"), path).split(sep);
  // Any client may listen, so these names must not reach it. ".." is the way down to www/.
  const isPrivate = (path: string): boolean => {
    const names = namesOf(path);
    return names[0] === "uploads" || names.some((name) => name !== ".." && name.startsWith("."));
  };

  const watcher = await FsWatcher.watch(["www"], { cwd, ignored: isPrivate });
  return watcher.onChange({}, async (changes) => {
    const filesByClient = new Map<string | undefined, Set<string>>();
    for (const { event, path } of changes) {
      if (event === "addDir" || event === "unlinkDir") continue;
      const names = namesOf(path);
      const client = names.length > 1 ? names.shift() : undefined;
      filesByClient.set(
        client,
        (filesByClient.get(client) ?? new Set<string>()).add(names.join("/")),
      );
    }
    for (const [client, files] of filesByClient) await server.broadcastReload(client, files);
  });
}
