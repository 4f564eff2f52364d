import { build } from "esbuild";
import { entrySources, ROOT } from "../support/entries.js";

/** Bundles a script for browsers, from the sources that a browser's bundler is pointed to. */
export async function bundle(contents: string) {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: ROOT, loader: "ts" },
    absWorkingDir: ROOT,
    alias: entrySources("default"),
    bundle: true,
    platform: "browser",
    format: "esm",
    metafile: true,
    write: false,
    logLevel: "silent",
  });
  const files = Object.keys(metafile.inputs).filter((file) => file !== "<stdin>");
  return { code: outputFiles[0].text, files };
}
