import { isAbsolute, relative, sep } from "node:path";

const ABSENT = ["ENOENT", "ENOTDIR", "ENAMETOOLONG", "ELOOP"];

/** Whether a file system error says that a path leads to nothing. */
export function isAbsence(error: unknown): boolean {
  return ABSENT.includes((error as NodeJS.ErrnoException).code ?? "");
}

/** The names that lead from a folder down to a path, or undefined if the path is outside it. */
export function namesBelow(folder: string, path: string): string[] | undefined {
  const way = relative(folder, path);
  if (way === "") return [];
  const names = way.split(sep);
  return names[0] === ".." || isAbsolute(way) ? undefined : names;
}
