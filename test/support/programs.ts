import { accessSync, constants, statSync } from "node:fs";
import { delimiter, join } from "node:path";
import type { TestContext } from "vitest";

function isProgram(path: string) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** The path of the first of these programs that is on PATH. */
function findProgram(...names: string[]) {
  const folders = (process.env.PATH ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find(isProgram);
}

/** A program's path. Without it the test skips, or fails under TRUNKLINE_TEST_REQUIRE_ALL=1. */
export function needProgram(context: Pick<TestContext, "skip">, ...names: string[]): string {
  const path = findProgram(...names);
  if (path) return path;
  const reason = `${names[0]} is not on PATH.`;
  if (process.env.TRUNKLINE_TEST_REQUIRE_ALL === "1") throw new Error(reason);
  return context.skip(reason);
}
