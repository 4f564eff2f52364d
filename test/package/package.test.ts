import { cpSync, existsSync, readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { ROOT } from "../support/entries.js";
import { makeFolder } from "../support/server.js";
import { copyProject, run, SLOW } from "./project-copy.js";

const TSC = join(ROOT, "node_modules/typescript/bin/tsc");
const TSX = join(ROOT, "node_modules/tsx/dist/cli.mjs");
const PEERS = Object.keys(
  JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8")).peerDependencies,
);

// Neither skips the check of libraries, and the first has no DOM, as on a server.
const STRICT = "--strict --target es2022 --types node --declaration";
const NODENEXT = `${STRICT} --module nodenext --lib es2022`.split(" ");
const BUNDLER = `${STRICT} --module preserve --moduleResolution bundler --noEmit`.split(" ");

/** Installs the package into an empty project, and compiles and runs the example there. */
async function runExample(source: string) {
  const app = makeFolder({ "package.json": '{ "private": true, "type": "module" }' });
  await run(app, "npm", "install", source);
  cpSync(join(ROOT, "test/package/app"), app, { recursive: true });
  const node = async (...args: string[]) => JSON.parse(await run(app, process.execPath, ...args));
  const tsc = (...args: string[]) => run(app, process.execPath, TSC, ...args);
  const installedPeers = PEERS.filter((name) => existsSync(join(app, "node_modules", name)));

  // Vite 6 fails to build any app whose worker imports on demand.
  const worker = join(app, "node_modules/trunkline/dist/client/worker/worker.js");
  expect(readFileSync(worker, "utf8")).not.toMatch(/\bimport\b/);

  // Before the build, while there is only TypeScript for a thread to load.
  const threadsUnderTsx = await node(TSX, "threads.ts");
  const withoutTsx = await node("--input-type=commonjs", "-e", START_WORKER).catch(String);
  for (const flags of [NODENEXT, BUNDLER])
    await tsc(...flags, "app.ts", "threads.ts", "library.ts");
  const output = await node("app.js");

  await run(app, "npm", "install", "@photostructure/sqlite@1", "yjs@13", "y-protocols@1");
  // Yjs's own declarations need the DOM's.
  await tsc(...NODENEXT, "--lib", "es2022,dom", "documents.ts");
  const [threads, document] = await Promise.all([node("threads.js"), node("documents.js")]);
  return { ...output, installedPeers, threadsUnderTsx, withoutTsx, threads, document };
}

const START_WORKER = `import("trunkline/worker").then(({ Worker }) =>
  Worker.create(path.resolve("sum-worker.js")))`;

const THREADS_OUTPUT = { sum: 3, events: [2], year: 2024, isMainThread: false, refusal: "ODD" };

const EXAMPLE_OUTPUT = {
  open: [{ id: 1, owner: "ann", status: "open" }],
  refusal: "FORBIDDEN",
  removed: true,
  bundled: "function",
  installedPeers: [],
  threadsUnderTsx: {
    ...THREADS_OUTPUT,
    notes: expect.stringContaining("npm install @photostructure/sqlite@1"),
  },
  withoutTsx: expect.stringContaining("npm install --save-dev tsx"),
  threads: { ...THREADS_OUTPUT, notes: [{ id: 2, text: "b" }] },
  document: "Agenda",
};

test("the tarball from npm pack is well formed, type-checks and runs", SLOW, async (context) => {
  const copy = await copyProject(context);
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
  const tarball = (await run(copy, "npm", "pack")).trim().split("\n").at(-1)!;
  await run(copy, "npx", "--no", "--", "publint", "run", tarball, "--strict");
  await run(copy, "npx", "--no", "--", "attw", tarball, "--profile", "esm-only");
  expect(await runExample(join(copy, tarball))).toEqual(EXAMPLE_OUTPUT);
});

test("the package from a git URL builds, type-checks and runs", SLOW, async (context) => {
  const copy = await copyProject(context);
  const settings = ["user.name=test", "user.email=test@example.com", "commit.gpgsign=false"];
  await run(copy, "git", "init");
  await run(copy, "git", "add", ".");
  await run(copy, "git", ...settings.flatMap((each) => ["-c", each]), "commit", "-qm", "Copy");
  expect(await runExample(`git+${pathToFileURL(copy)}`)).toEqual(EXAMPLE_OUTPUT);
});
