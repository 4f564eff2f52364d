import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, existsSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test, type TestContext } from "vitest";
import type { Demo } from "../../src/demo/main.js";
import { ROOT } from "../support/entries.js";
import { needProgram } from "../support/programs.js";
import { connectClient, makeFolder } from "../support/server.js";

const TSC = join(ROOT, "node_modules/typescript/bin/tsc");
const TSX = join(ROOT, "node_modules/tsx/dist/cli.mjs");
const SLOW = { timeout: 600_000 };

// What `npm test` or a git hook sets about this project must not steer commands in other folders.
const INHERITED = /^(npm_(package_|lifecycle_|config_local_prefix)|GIT_(DIR|INDEX_FILE|WORK_TREE))/;
const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};

async function run(cwd: string, program: string, ...args: string[]) {
  try {
    return (await promisify(execFile)(program, args, { cwd, env, ...SLOW })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** What a clone would hold. Packing or starting in the project itself would rebuild it. */
async function copyProject(context: TestContext) {
  needProgram(context, "git");
  if (!existsSync(join(ROOT, ".git"))) context.skip("This is not a git checkout.");
  const folder = makeFolder();
  for (const file of (await run(ROOT, "git", "ls-files", "-z")).split("\0")) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  }
  return folder;
}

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

/** Runs `npm start` until the test ends, and gives what it printed, up to its curl line. */
async function start(cwd: string) {
  // A group of its own, because npm puts a shell between itself and the server.
  const child = spawn("npm", ["start"], { cwd, env: { ...env, PORT: "0" }, detached: true });
  const closed = once(child, "close");
  onTestFinished(async () => {
    if (child.exitCode === null) process.kill(-child.pid!);
    await closed;
  });
  let output = "";
  child.stderr.on("data", (text) => (output += text));
  for await (const line of createInterface(child.stdout)) {
    output += `${line}\n`;
    if (!line.trim().startsWith("curl ")) continue;
    child.stdout.resume();
    return { url: /demo is at (http:\S+:\d+)/.exec(output)?.[1], curlLine: line };
  }
  throw new Error(`npm start ended early:\n${output}`);
}

test("npm start in a fresh copy serves curl and the typed client", SLOW, async (context) => {
  needProgram(context, "curl");
  const copy = await copyProject(context);
  const { url, curlLine } = await start(copy);

  const answer = await run(copy, "sh", "-c", `no_proxy=127.0.0.1 ${curlLine}`);
  expect(JSON.parse(answer)).toMatchObject({ greeting: "Hello, world!" });

  expect(await run(copy, "curl", "--noproxy", "127.0.0.1", url!)).toContain("Trunkline is running");

  const client = await connectClient({ url });
  const demo = client.getService<Demo>("Demo");
  expect(await demo.greet("Ann")).toEqual({ greeting: "Hello, Ann!", at: expect.any(Date) });
  await client.auth(await demo.logIn("Ann"));
  expect(await demo.whoAmI()).toEqual({ name: "Ann" });
});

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
