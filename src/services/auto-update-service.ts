import { readdir, realpath, stat } from "node:fs/promises";
import { dirname, join } from "node:path";
import semver from "semver";
import { ServiceError } from "../common/errors.js";
import { checkClientName, isSafeSegment } from "../core/client-name.js";
import { defineService, type ServiceMethods } from "../core/service-definition.js";
import { isAbsence, namesBelow } from "../node/paths.js";
import { fieldError } from "./fields.js";

/** Tells an app the newest release in `www/<client>/<platform>/updates/`. It needs no login. */
export const AutoUpdateService = defineService("AutoUpdate", (ctx) => ({
  /** The highest version, with its URL-encoded path, or `undefined` if there is no release. */
  async getLastVersion(
    platform: string,
  ): Promise<{ version: string; downloadPath: string } | undefined> {
    if (!isSafeSegment(platform)) {
      throw fieldError("platform", 'must be a plain folder name, such as "android"');
    }
    const { clientName, clientPath } = ctx;
    if (clientName === undefined || clientPath === undefined) {
      throw new ServiceError("BAD_CLIENT_NAME", "Updates are kept by client: give a client name.");
    }
    checkClientName(clientName);

    const folder = join(clientPath, platform, "updates");
    const extension = platform.toLowerCase() === "android" ? ".apk" : ".exe";
    const names = (await readdir(folder).catch(ignoreAbsent)) ?? [];
    for (const { name, version } of newestFirst(names, extension)) {
      if (!(await isServed(dirname(clientPath), join(folder, name)).catch(ignoreAbsent))) continue;
      const segments = [clientName, platform, "updates", name].map(encodeURIComponent);
      return { version: version.version, downloadPath: `/${segments.join("/")}` };
    }
    return undefined;
  },
}));

/** The methods of `AutoUpdateService`, for `client.getService("AutoUpdate")`. */
export type AutoUpdateServiceType = ServiceMethods<typeof AutoUpdateService>;

function newestFirst(
  names: string[],
  extension: string,
): { name: string; version: semver.SemVer }[] {
  return names
    .filter((name) => name.toLowerCase().endsWith(extension))
    .flatMap((name) => {
      const version = semver.parse(name.slice(0, -extension.length));
      return version?.prerelease.length === 0 ? [{ name, version }] : [];
    })
    .sort((a, b) => semver.compareBuild(b.version, a.version));
}

/** A folder, or a link that leads out of `www/` or to a dot-name, would not download. */
async function isServed(www: string, path: string): Promise<boolean> {
  const target = await realpath(path);
  const names = namesBelow(await realpath(www), target);
  if (!names || names.some((name) => name.startsWith("."))) return false;
  return (await stat(target)).isFile();
}

function ignoreAbsent(error: NodeJS.ErrnoException): undefined {
  if (isAbsence(error)) return undefined;
  // Node's own message holds the server's path, and this service is public.
  throw new Error(`The updates folder cannot be read (${error.code}).`, { cause: error });
}
