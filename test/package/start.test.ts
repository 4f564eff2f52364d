import { spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { expect, onTestFinished, test } from "vitest";
import type { Demo } from "../../src/demo/main.js";
import { needProgram } from "../support/programs.js";
import { connectClient } from "../support/server.js";
import { copyProject, env, run, SLOW } from "./project-copy.js";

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
