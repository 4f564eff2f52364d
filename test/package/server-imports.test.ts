import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { ROOT } from "../support/entries.js";
import { makeFolder } from "../support/server.js";

const { peerDependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
const OPTIONAL = [...Object.keys(peerDependencies), "nodemailer"];

// The inspector is told of every script, whether `import` or `require` loaded it.
const LIST_SCRIPTS = `
  import { Session } from "node:inspector";
  import { pathToFileURL } from "node:url";
  for (const file of process.argv.slice(2)) await import(pathToFileURL(file));
  const urls = [];
  const session = new Session();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => urls.push(params.url));
  session.post("Debugger.enable");
  console.log(JSON.stringify(urls));`;

async function packagesLoadedBy(...files: string[]) {
  const script = join(makeFolder({ "list.mjs": LIST_SCRIPTS }), "list.mjs");
  const args = ["--import", "tsx", script, ...files.map((file) => join(ROOT, file))];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: ROOT });
  return new Set(stdout.match(/(?<=node_modules\/)(@[^/]+\/)?[^/]+/g));
}

test("importing the server loads no database driver, Redis client, mailer or Yjs", async () => {
  const loaded = await packagesLoadedBy("src/entries/server.ts");
  expect(loaded).toContain("fastify");
  expect(OPTIONAL.filter((name) => loaded.has(name))).toEqual([]);
});

test("importing the entry for documents does load Yjs", async () => {
  expect(await packagesLoadedBy("src/entries/crdt.ts")).toContain("yjs");
});
