import { cpSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, test } from "vitest";
import { ROOT } from "../support/entries.js";
import { makeFolder } from "../support/server.js";
import { copyProject, run, SLOW } from "./project-copy.js";

const TSC = join(ROOT, "node_modules/typescript/bin/tsc");
const TSX = join(ROOT, "node_modules/tsx/dist/cli.mjs");

/** Installs the package into an empty project, and compiles and runs the example there. */
async function runExample(source: string) {
  const app = makeFolder({ "package.json": '{ "private": true, "type": "module" }' });
  await run(app, "npm", "install", source);
  cpSync(join(ROOT, "test/package/app"), app, { recursive: true });
  const node = async (...args: string[]) => JSON.parse(await run(app, process.execPath, ...args));
  // Before the build, while there is only TypeScript for a thread to load.
  const threadsUnderTsx = await node(TSX, "threads.ts");
  const withoutTsx = await node("--input-type=commonjs", "-e", START_WORKER).catch(String);
  const flags = ["--strict", "--module", "nodenext", "--target", "es2022", "--types", "node"];
  await run(app, process.execPath, TSC, ...flags, "app.ts", "threads.ts", "orm.ts");
  const [output, threads] = await Promise.all([node("app.js"), node("threads.js")]);
  const withoutDriver = await node("orm.js");
  await run(app, "npm", "install", "@photostructure/sqlite@1");
  const rows = await node("orm.js");
  return { ...output, threads, threadsUnderTsx, withoutTsx, withoutDriver, rows };
}

const START_WORKER = `import("trunkline/worker").then(({ Worker }) =>
  Worker.create(path.resolve("sum-worker.js")))`;

const THREADS_OUTPUT = { sum: 3, events: [2], year: 2024, isMainThread: false, refusal: "ODD" };

const EXAMPLE_OUTPUT = {
  open: [{ id: 1, owner: "ann", status: "open" }],
  refusal: "FORBIDDEN",
  removed: true,
  threads: THREADS_OUTPUT,
  threadsUnderTsx: THREADS_OUTPUT,
  withoutTsx: expect.stringContaining("npm install --save-dev tsx"),
  withoutDriver: expect.stringContaining("npm install @photostructure/sqlite@1"),
  rows: [{ id: 2, text: "b" }],
};

test("the tarball from npm pack installs, type-checks and runs", SLOW, async (context) => {
  const copy = await copyProject(context);
  symlinkSync(join(ROOT, "node_modules"), join(copy, "node_modules"), "junction");
  const tarball = (await run(copy, "npm", "pack")).trim().split("\n").at(-1)!;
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
