import fc from "fast-check";
import jsonPatch from "fast-json-patch";
import { expect, test } from "vitest";
import { packValue, unpackValue } from "../../src/protocol/packed-value.js";
import { applyPatch } from "../../src/protocol/state/apply-patch.js";
import { createPatch } from "../../src/protocol/state/create-patch.js";
import { guardsFor, guardsHold } from "../../src/protocol/state/guards.js";

const copy = (value) => unpackValue(packValue(value));

/** Few keys and leaves, so that two values have much in common. */
function trees(keys: string[], leaves: unknown[]) {
  return fc.letrec((tie) => ({
    tree: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(...leaves),
      fc.array(tie("tree"), { maxLength: 7 }),
      fc
        .array(fc.tuple(fc.constantFrom(...keys), tie("tree")), { maxLength: 5 })
        .map(Object.fromEntries),
    ),
  })).tree;
}

/** Text that tells all of these values apart, whatever keys such as `constructor` hold. */
function describe(value): string {
  if (Array.isArray(value)) return `[${value.map(describe)}]`;
  if (value && Object.getPrototypeOf(value) === Object.prototype) {
    return `{${Object.keys(value)
      .sort()
      .map((key) => `${key}:${describe(value[key])}`)}}`;
  }
  return Buffer.from(packValue(value)).toString("hex");
}

test("a patch turns one value into the other, and leaves the first as it was", () => {
  const tree = trees(
    ["a", "", "-", "~1/", "__proto__", "constructor", "prototype", "length", "__type__"],
    [
      0,
      -0,
      NaN,
      "0",
      null,
      undefined,
      0n,
      new Date(1),
      new Date(NaN),
      new Uint8Array([1]),
      new Uint8Array([2]),
      Buffer.from([2]),
      new Map([[1, 2]]),
      new Map([[1, 3]]),
      new Set([1]),
      new Error("x"),
    ],
  ).map(copy);
  const property = fc.property(tree, tree, (before, after) => {
    const original = describe(before);
    const patch = copy(createPatch(before, after)) as any;
    expect(describe(applyPatch(before, patch))).toBe(describe(after));
    expect(describe(before)).toBe(original);
    expect(createPatch(after, copy(after))).toEqual([]);
    expect(guardsHold(copy(before), guardsFor(before, patch))).toBe(true);
  });
  fc.assert(property, { seed: 6902, numRuns: 3000 });
});

test("a Buffer that becomes a plain Uint8Array of the same bytes is a change", () => {
  const value = Uint8Array.of(1);
  expect(createPatch([Buffer.of(1)], [value])).toEqual([{ op: "replace", path: "/0", value }]);
});

test("a patch of plain JSON passes a strict reader of RFC 6902", () => {
  const tree = trees(["a", "b", "~/"], [0, 1, "x", null]).map((value) => copy({ value }));
  const property = fc.property(tree, tree, (before, after) => {
    const patch = createPatch(before, after) as any;
    expect(jsonPatch.applyPatch(before, patch, true, false).newDocument).toEqual(after);
  });
  fc.assert(property, { seed: 6902, numRuns: 1000 });
});

test("a few edits anywhere in a long array take no more operations than edits", () => {
  const edit = fc.tuple(fc.nat(1999), fc.nat(1), fc.boolean());
  const property = fc.property(fc.array(edit, { maxLength: 20 }), (edits) => {
    const before = Array.from({ length: 2000 }, (_, id) => ({ id }));
    const after: unknown[] = [...before];
    for (const [at, removed, adds] of edits) after.splice(at, removed, ...(adds ? ["new"] : []));
    const patch = createPatch(before, after);
    expect(patch.length).toBeLessThanOrEqual(edits.length);
    expect(applyPatch(before, patch)).toEqual(after);
  });
  fc.assert(property, { seed: 6902, numRuns: 50 });
});

test("long arrays that differ all through are still patched correctly", () => {
  const before = Array.from({ length: 50_000 }, (_, at) => at);
  const after = [...before].reverse().slice(10);
  expect(applyPatch(before, createPatch(before, after))).toEqual(after);
});
