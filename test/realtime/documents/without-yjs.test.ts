import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { makeFolder } from "../../support/server.js";

const entry = (name) => JSON.stringify(new URL(`../../../src/entries/${name}.ts`, import.meta.url));

// Looks for the packages from a folder that has none, so that the failure is Node's own.
const HOOKS = `
  export const resolve = (name, context, next) =>
    next(name, /^(yjs|y-protocols|lib0)/.test(name) ? { ...context, parentURL: import.meta.url } : context);
`;
const MAIN = `
  import { register } from "node:module";
  register("./hooks.mjs", import.meta.url);
  const { allow, createServiceServer } = await import(${entry("server")});
  const { defineDocument } = await import(${entry("common")});
  for (const documents of [undefined, [allow(defineDocument("notes"), { read: true })]]) {
    const base = { rootPath: import.meta.dirname, host: "127.0.0.1", port: 0, services: [] };
    const server = createServiceServer({ ...base, logger: false, documents });
    console.log(await server.listen().then(() => "listening", (error) => error.message));
    await server.close();
  }
`;

test("without Yjs a server runs, and one with documents says what to install", async () => {
  const folder = makeFolder({ "hooks.mjs": HOOKS, "main.mjs": MAIN });
  const args = ["--import", "tsx", join(folder, "main.mjs")];
  const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 50_000 });
  expect(stdout.trim().split("\n")).toEqual([
    "listening",
    "A shared document needs a package that is not installed. Run: npm install yjs",
  ]);
});
