// Makes the files that the option `clientBundle` serves, and the Web Worker's script.
import { build } from "esbuild";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { fileURLToPath } from "node:url";

const ROOT = fileURLToPath(new URL("../..", import.meta.url));
const OUT = join(ROOT, "dist/browser");

const SHARED = {
  absWorkingDir: ROOT,
  outdir: OUT,
  bundle: true,
  platform: "browser",
  target: "es2022",
  minify: true,
  // Error messages name the class of a value.
  keepNames: true,
  banner: { js: "/*! Trunkline. The licences are in LICENSES.txt, beside this file. */" },
  metafile: true,
  write: false,
};

const builds = await Promise.all([
  build({
    ...SHARED,
    entryPoints: {
      client: "scripts/bundle/client.js",
      orm: "src/entries/orm.ts",
      crdt: "scripts/bundle/crdt.js",
    },
    format: "esm",
    splitting: true,
  }),
  build({
    ...SHARED,
    entryPoints: { "client.global": "scripts/bundle/client.js" },
    format: "iife",
    globalName: "Trunkline",
    // The worker's script is found beside this one.
    define: { "import.meta.url": "scriptUrl" },
    inject: ["scripts/bundle/script-url.js"],
  }),
  // In one file, so that an app can copy it.
  build({ ...SHARED, entryPoints: ["src/client/worker/worker.ts"], format: "esm" }),
]);

function noticeOf(folder) {
  const { name, version } = JSON.parse(readFileSync(join(ROOT, folder, "package.json"), "utf8"));
  const file = readdirSync(join(ROOT, folder)).find((file) => /^licen[cs]e/i.test(file));
  if (!file) throw new Error(`${name} has no licence file, so it cannot be bundled.`);
  return `==== ${name} ${version} ====\n\n${readFileSync(join(ROOT, folder, file), "utf8").trim()}\n`;
}

const packages = builds
  .flatMap(({ metafile }) => Object.keys(metafile.inputs))
  .map((input) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(input)?.[0] ?? ".");
const files = new Map([
  ...builds.flatMap(({ outputFiles }) =>
    outputFiles.map(({ path, text }) => [basename(path), text]),
  ),
  ["LICENSES.txt", [...new Set(packages)].sort().map(noticeOf).join("\n")],
]);

mkdirSync(OUT, { recursive: true });
for (const [name, text] of files) writeFileSync(join(OUT, name), text);
for (const name of readdirSync(OUT)) if (!files.has(name)) rmSync(join(OUT, name));

// An app's bundler finds the worker's script here. Vite 6 refuses one that imports on demand.
writeFileSync(join(ROOT, "dist/client/worker/worker.js"), files.get("worker.js"));
