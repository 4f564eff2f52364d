import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { ROOT } from "../support/entries.js";
import { typeCheck } from "./compiler.js";

// Every file in this folder is compiled, and never run.
const folder = join(ROOT, "test/types/fixtures");
const names = readdirSync(folder).filter((name) => name.endsWith(".ts"));
const control = join(folder, "control.virtual.ts");
let errors: Map<string, string[]>;

beforeAll(() => {
  const paths = names.map((name) => join(folder, name));
  const modules = new Map(paths.map((path) => [path, readFileSync(path, "utf8")]));
  modules.set(
    control,
    `import { defineEvent } from "trunkline";
    defineEvent(1);
    // @ts-expect-error
    defineEvent("fine");`,
  );
  errors = typeCheck(modules);
}, 180_000);

test.for(names)("%s compiles, with just the errors that it expects", (name) => {
  expect(errors.get(join(folder, name))).toEqual([]);
});

test("the check reports a type error, and an expected error that does not come", () => {
  expect(errors.get(control)!.toSorted()).toEqual([
    expect.stringContaining("line 2: TS2345"),
    expect.stringContaining("line 3: TS2578"),
  ]);
});
