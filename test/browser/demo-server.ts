import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { onTestFinished } from "vitest";
import { ROOT } from "../support/entries.js";
import { connectClient, makeFolder } from "../support/server.js";

/** Runs a command that starts the demo, until the test ends, and reads what it prints. */
export async function runDemo(command: string[], cwd: string, env: NodeJS.ProcessEnv) {
  // A group of its own, because npm puts a shell between itself and the server.
  const child = spawn(command[0], command.slice(1), { cwd, env, detached: true });
  const closed = once(child, "close");
  async function stop(signal = "SIGTERM") {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, signal);
    await closed;
  }
  onTestFinished(() => stop());

  let output = "";
  child.stderr.on("data", (text) => (output += text));
  const passwords: Record<string, string> = {};
  for await (const line of createInterface(child.stdout)) {
    output += `${line}\n`;
    const [, name, password] = /Log in as (\w+), .* password (\S+)/.exec(line) ?? [];
    if (name) passwords[name] = password;
    if (!passwords.ann || !passwords.bob) continue;
    child.stdout.resume();
    const url = /board is at (http:\S+)/.exec(output)![1];
    async function connectAs(name: string) {
      const client = await connectClient({ url });
      await client.auth((await client.send("Account", "logIn", [name, passwords[name]])) as string);
      return client;
    }
    return { folder: cwd, url, passwords, connectAs, stop };
  }
  await closed;
  throw new Error(`The demo ended early:\n${output}`);
}

export type Demo = Awaited<ReturnType<typeof runDemo>>;

/** The built demo, with its data in a temporary folder, or in place of one that has stopped. */
export function startDemo(stopped?: Demo) {
  const folder = stopped?.folder ?? makeFolder();
  const filter = (path: string) => path !== join(ROOT, "www/uploads");
  if (!stopped) cpSync(join(ROOT, "www"), join(folder, "www"), { recursive: true, filter });
  const PORT = stopped ? new URL(stopped.url).port : "0";
  const command = [process.execPath, join(ROOT, "dist/demo/main.js")];
  return runDemo(command, folder, { ...process.env, PORT });
}
