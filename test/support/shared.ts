import { existsSync, readFileSync } from "node:fs";

const FOLDER = new URL("../../../shared/", import.meta.url);

/** The text of a file in `../shared`. Where that folder is absent, it skips the test and says so. */
export function readShared(context: { skip(note: string): never }, path: string): string {
  if (!existsSync(FOLDER)) context.skip(`../shared is absent, so ${path} cannot be read.`);
  return readFileSync(new URL(path, FOLDER), "utf8");
}
