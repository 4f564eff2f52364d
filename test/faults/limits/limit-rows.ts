import { proseOf } from "../../docs/pages.js";

const UNITS = { KiB: 1024, MiB: 1024 ** 2, GiB: 1024 ** 3 };

function amountOf(text: string) {
  const [digits, unit] = text.trim().split(" ");
  return Number(digits.replaceAll(",", "")) * (UNITS[unit] ?? 1);
}

/** The table of docs/limits.md, by each row's name. A row may state several values. */
export const ROWS = new Map(
  proseOf("docs/limits.md")
    .split("\n")
    .filter((line) => line.startsWith("|"))
    .slice(2)
    .map((line) => line.split("|").map((cell) => cell.trim().replaceAll("`", "")))
    .map(([, name, value, , outcome]) => [
      name,
      {
        values: value.split(";").map(amountOf),
        /** The error codes and close codes that it promises. */
        codes: outcome.match(/\b[A-Z][A-Z_]{5,}\b|\b10\d\d\b/g) ?? [],
      },
    ]),
);
