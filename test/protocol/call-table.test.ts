import fc from "fast-check";
import { expect, test } from "vitest";
import { CallTable } from "../../src/protocol/call-table.js";
import { SEED } from "../support/arbitraries.js";

test("a call table acts as a Map, even when ids share a slot", () => {
  const ids = [1, 2, 129, 257, 2 ** 32 - 1, 127, "a", "b"];
  const toggles = fc.array(fc.constantFrom(...ids), { maxLength: 60 });
  const property = fc.property(toggles, (steps) => {
    const [table, model] = [new CallTable<any>(), new Map()];
    for (const id of steps) {
      const call = { id };
      table.delete(call);
      if (!model.delete(id)) table.add(model.set(id, call).get(id));
      expect(ids.map((other) => table.get(other))).toEqual(ids.map((other) => model.get(other)));
      expect([table.size, new Set(table.all())]).toEqual([model.size, new Set(model.values())]);
    }
  });
  fc.assert(property, { seed: SEED });
});
