import { expect, test } from "vitest";
import { CLIENT_ERROR_CODES, SERVER_ERROR_STATUS } from "../../src/common/errors.js";
import { DEFAULT_LIMITS } from "../../src/core/limits.js";
import { amountOf, rowsOf } from "./pages.js";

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
