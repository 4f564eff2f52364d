import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../support/entries.js";
import { typeCheck } from "../types/compiler.js";
import { examplesOf, PAGES } from "./pages.js";

// Each page is a folder, so a block that starts with `// name.ts` is "./name.js" to the others.
const examples = PAGES.flatMap((page) =>
  examplesOf(page).map(({ code, line }) => {
    const name = /^\/\/ ([\w.-]+\.ts)\b/.exec(code)?.[1] ?? `line-${line}.ts`;
    return { title: `${page}:${line}`, path: join(ROOT, `${page}.examples`, name), code };
  }),
);
let errors: Map<string, string[]>;

beforeAll(() => {
  errors = typeCheck(new Map(examples.map(({ path, code }) => [path, code])));
}, 180_000);

test("there are examples, and no two on a page have one name", () => {
  expect(examples.length).toBeGreaterThan(0);
  expect([...errors.keys()].sort()).toEqual(examples.map(({ path }) => path).sort());
});

test.for(examples.map(({ title, path }) => [title, path]))(
  "the example at %s type-checks",
  ([, path]) => {
    expect(errors.get(path)).toEqual([]);
  },
);
