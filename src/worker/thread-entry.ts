import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { isAbsolute } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";

export interface ThreadEntry {
  filename: string;
  /** Empty for JavaScript. */
  execArgv: string[];
}

const TYPESCRIPT = /\.[cm]?ts$/;
/** How `tsx` names itself among the flags of a process that it started. */
const TSX_LOADER = /^file:.*\/tsx\/dist\/loader\.mjs$/;

function pathOf(module: string | URL): string {
  if (module instanceof URL || String(module).startsWith("file:")) return fileURLToPath(module);
  if (typeof module === "string" && isAbsolute(module)) return module;
  throw new TypeError(
    `A thread's module needs a file URL or an absolute path, not ${String(module)}. Write new URL("./name.js", import.meta.url).`,
  );
}

function findTsx(filename: string): string {
  // The last is for `npx tsx` and a global install, which no project's files can import.
  const bases = [filename, import.meta.url, ...process.execArgv.filter((a) => TSX_LOADER.test(a))];
  for (const base of bases) {
    try {
      // `require` resolves to the CommonJS build, whose `register` cannot find its own hooks.
      return createRequire(base)
        .resolve("tsx/esm/api")
        .replace(/\.cjs$/, ".mjs");
    } catch {
      continue;
    }
  }
  throw new Error(
    `${filename} is TypeScript, so its thread needs tsx. Run: npm install --save-dev tsx`,
  );
}

/**
 * What a thread needs to load a module. If the file is missing, its twin is used: `.ts` for `.js`
 * when running from source, and `.js` for `.ts` after a build.
 */
export function threadEntry(moduleUrl: string | URL): ThreadEntry {
  const path = pathOf(moduleUrl);
  const twin = path.replace(/(?<=\.[cm]?)[jt]s$/, (ending) => (ending === "js" ? "ts" : "js"));
  const filename = [path, twin].find((each) => existsSync(each));
  if (!filename) throw new Error(`There is no module ${path} for a thread to load.`);
  if (!TYPESCRIPT.test(filename)) return { filename, execArgv: [] };

  // On Node 20, `--import tsx` does nothing off the main thread, so each thread registers it.
  const api = JSON.stringify(pathToFileURL(findTsx(filename)));
  const register = `import { register } from ${api}; register();`;
  return {
    filename,
    execArgv: ["--import", `data:text/javascript,${encodeURIComponent(register)}`],
  };
}

/** The entry of a `host` of ours, which goes on to import a user's module from `url`. */
export function hostedEntry(
  host: URL,
  module: string | URL,
): { filename: string; url: string; execArgv: string[] | undefined } {
  const outer = threadEntry(host);
  const inner = threadEntry(module);
  return {
    filename: outer.filename,
    url: pathToFileURL(inner.filename).href,
    // Without a list of its own, a thread inherits the flags of the process.
    execArgv: [inner.execArgv, outer.execArgv].find((flags) => flags.length > 0),
  };
}
