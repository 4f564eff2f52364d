import { expect, test } from "vitest";
import { CLIENT_ERROR_CODES, SERVER_ERROR_STATUS } from "../../src/common/errors.js";
import { DEFAULT_LIMITS } from "../../src/core/limits.js";
import { rowsOf } from "./pages.js";

const UNITS = { "": 1, KiB: 1024, MiB: 1024 ** 2, GiB: 1024 ** 3, ms: 1, s: 1000, min: 60_000 };

/** "10,000" or "4 MiB" as a number. Times are in milliseconds. */
function amountOf(text: string) {
  const [digits, unit = ""] = text.split(" ");
  return Number(digits.replaceAll(",", "")) * UNITS[unit];
}

test("docs/errors.md lists exactly the codes of the catalogue, each with its status", () => {
  const documented = rowsOf("docs/errors.md")
    .filter(([code]) => /^[A-Z_]+$/.test(code))
    .map(([code, status]) => `${code} ${status}`);
  const actual = [
    ...Object.entries(SERVER_ERROR_STATUS).map(([code, status]) => `${code} ${status}`),
    ...CLIENT_ERROR_CODES.map((code) => `${code} none`),
  ];
  expect(documented.sort()).toEqual(actual.sort());
});

test("docs/limits.md lists exactly the limits that can be set, each with its default", () => {
  const documented = rowsOf("docs/limits.md")
    .filter(([name]) => name.startsWith("limits."))
    .map(([name, value]) => [name.slice("limits.".length), amountOf(value)]);
  expect(documented.sort()).toEqual(Object.entries(DEFAULT_LIMITS).sort());
});
