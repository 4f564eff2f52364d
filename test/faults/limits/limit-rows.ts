import { amountOf, proseOf } from "../../docs/pages.js";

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
        values: value.split(";").map((text) => amountOf(text.trim())),
        /** The error codes and close codes that it promises. */
        codes: outcome.match(/\b[A-Z][A-Z_]{5,}\b|\b10\d\d\b/g) ?? [],
      },
    ]),
);
