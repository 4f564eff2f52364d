import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../support/entries.js";

const FENCE = /^ *```(\w*).*\n([^]*?)^ *```$/gm;

export const PAGES = [
  "README.md",
  ...readdirSync(join(ROOT, "docs"), { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".md"))
    .map((name) => `docs/${name}`),
];

const read = (page: string) => readFileSync(join(ROOT, page), "utf8").replaceAll("\r\n", "\n");

/** A page without its code blocks. */
export const proseOf = (page: string) => read(page).replace(FENCE, "");

/** A page's TypeScript blocks, each with the line of its fence. */
export function examplesOf(page: string) {
  const text = read(page);
  return [...text.matchAll(FENCE)]
    .filter(([, language]) => language === "ts" || language === "typescript")
    .map((match) => ({ code: match[2], line: text.slice(0, match.index).split("\n").length }));
}

/** The cells of each table row on a page that starts with code, without their backticks. */
export function rowsOf(page: string) {
  return proseOf(page)
    .split("\n")
    .filter((line) => line.startsWith("| `"))
    .map((line) => line.split(/(?<!\\)\|/).slice(1, -1))
    .map((cells) => cells.map((cell) => cell.trim().replaceAll("`", "")));
}
