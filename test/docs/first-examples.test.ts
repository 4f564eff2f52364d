import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { createRequire } from "node:module";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { freePort } from "../support/database-servers.js";
import { entrySources } from "../support/entries.js";
import { makeFolder } from "../support/server.js";
import { http } from "../support/transports.js";
import { examplesOf } from "./pages.js";

const TSX = pathToFileURL(createRequire(import.meta.url).resolve("tsx")).href;
const paths = Object.fromEntries(
  Object.entries(entrySources("node")).map(([entry, source]) => [entry, [source]]),
);

/** Runs a page's first block as a server and its second as a client, changing only the port. */
async function runPair(page: string) {
  const port = await freePort();
  const [server, app] = examplesOf(page).map(({ code }) => code.replaceAll("3000", String(port)));
  const folder = makeFolder({
    "package.json": '{ "type": "module" }',
    "tsconfig.json": JSON.stringify({ compilerOptions: { paths } }),
    "server.ts": server,
    "app.ts": app,
  });
  const args = (file: string) => ["--import", TSX, file];
  const options = { cwd: folder, env: { ...process.env, FORCE_COLOR: "0" } };

  const child = spawn(process.execPath, args("server.ts"), { ...options, stdio: "inherit" });
  const exited = once(child, "exit");
  onTestFinished(async () => {
    child.kill();
    await exited;
  });
  await expect
    .poll(() => http(`http://127.0.0.1:${port}/healthz`), { timeout: 45_000, interval: 100 })
    .toMatchObject({ status: 200 });
  return (await promisify(execFile)(process.execPath, args("app.ts"), options)).stdout;
}

test("the README's client calls its server, prints what its comment says, and exits", async () => {
  const [, promised] = /console\.log.* \/\/ (.+)/.exec(examplesOf("README.md")[1].code)!;
  expect(await runPair("README.md")).toBe(`${promised}\n`);
});

test("the client in Getting started adds a note, and lists it with its date", async () => {
  expect(await runPair("docs/getting-started.md")).toMatch(/{ text: 'Buy milk', at: \d{4}-.+Z }/);
});
