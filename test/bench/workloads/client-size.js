import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { check } from "./steps.js";

const ROOT = fileURLToPath(new URL("../../..", import.meta.url));
const APP = `export { createServiceClient } from "./dist/entries/client.js";`;

/** Each chunk is gzipped alone, as it would be served. */
export async function measureClientSize() {
  const { build } = await import("esbuild");
  const { outputFiles, metafile } = await build({
    stdin: { contents: APP, resolveDir: ROOT },
    absWorkingDir: ROOT,
    outdir: "bundle",
    bundle: true,
    splitting: true,
    minify: true,
    format: "esm",
    platform: "browser",
    metafile: true,
    write: false,
  });
  const { outputs } = metafile;
  const all = Object.keys(outputs);
  const first = new Set(all.filter((chunk) => outputs[chunk].entryPoint === "<stdin>"));
  check(first.size === 1, "the bundle has no entry");
  for (const chunk of first) {
    for (const { path, kind } of outputs[chunk].imports) {
      if (kind === "import-statement") first.add(path);
    }
  }

  const contents = new Map(outputFiles.map((file) => [file.path, file.contents]));
  const sizeOf = (chunks) =>
    chunks.reduce((sum, chunk) => sum + gzipSync(contents.get(join(ROOT, chunk))).length, 0);
  return {
    kind: "sizes",
    sizes: { "loaded at first": sizeOf([...first]), "with every lazy chunk": sizeOf(all) },
  };
}
