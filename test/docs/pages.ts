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

/** A page's blocks in these languages, each with the line of its fence. */
export function examplesOf(page: string, languages = ["ts", "typescript"]) {
  const text = read(page);
  return [...text.matchAll(FENCE)]
    .filter(([, language]) => languages.includes(language))
    .map((match) => ({ code: match[2], line: text.slice(0, match.index).split("\n").length }));
}

const cellsOf = (line: string) =>
  line
    .split(/(?<!\\)\|/)
    .slice(1, -1)
    .map((cell) => cell.trim());

/** The cells of each table row on a page that starts with code, without their backticks. */
export function rowsOf(page: string) {
  return proseOf(page)
    .split("\n")
    .filter((line) => line.startsWith("| `"))
    .map((line) => cellsOf(line).map((cell) => cell.replaceAll("`", "")));
}

/** The default of each name in the first column of a page's tables that have a column of defaults. */
export function defaultsOf(page: string): Map<string, string> {
  const rows = (proseOf(page).match(/(^\|.*\n)+/gm) ?? [])
    .map((table) => table.trim().split("\n").map(cellsOf))
    .filter(([heading]) => ["Default", "Value"].includes(heading[1]))
    .flat();
  return new Map(
    rows.flatMap(([names, value]) =>
      [...names.matchAll(/`(.+?)`/g)].map(([, name]) => [name, value] as const),
    ),
  );
}

const UNITS = { "": 1, KiB: 1024, MiB: 1024 ** 2, GiB: 1024 ** 3, ms: 1, s: 1000, min: 60_000 };

/** "10,000" or "4 MiB" as a number. Times are in milliseconds. */
export function amountOf(text: string) {
  const [digits, unit = ""] = text.split(" ");
  return Number(digits.replaceAll(",", "")) * UNITS[unit];
}
