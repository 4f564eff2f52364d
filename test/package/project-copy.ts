import { execFile } from "node:child_process";
import { cpSync, existsSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import type { TestContext } from "vitest";
import { ROOT } from "../support/entries.js";
import { needProgram } from "../support/programs.js";
import { makeFolder } from "../support/server.js";

export const SLOW = { timeout: 600_000 };

// What `npm test` or a git hook sets about this project must not steer commands in other folders.
const INHERITED = /^(npm_(package_|lifecycle_|config_local_prefix)|GIT_(DIR|INDEX_FILE|WORK_TREE))/;
export const env = {
  ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !INHERITED.test(name))),
  npm_config_prefer_offline: "true",
  npm_config_audit: "false",
  npm_config_fund: "false",
  npm_config_update_notifier: "false",
};

export async function run(cwd: string, program: string, ...args: string[]) {
  try {
    return (await promisify(execFile)(program, args, { cwd, env, ...SLOW })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

/** What a clone would hold. Packing or starting in the project itself would rebuild it. */
export async function copyProject(context: TestContext) {
  needProgram(context, "git");
  if (!existsSync(join(ROOT, ".git"))) context.skip("This is not a git checkout.");
  const folder = makeFolder();
  for (const file of (await run(ROOT, "git", "ls-files", "-z")).split("\0")) {
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(folder, file));
  }
  return folder;
}
