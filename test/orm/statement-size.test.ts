import { createQueryBuilder } from "trunkline/orm";
import { expect, test } from "vitest";

test("many conditions that each stay under the size limit cannot add up without end", () => {
  const nested = (depth): any => ({
    type: "eq",
    source: depth === 0 ? { type: "column", path: ["t", "a"] } : nested(depth - 1),
    target: { type: "column", path: ["t", "b"] },
  });
  const build = (count) =>
    createQueryBuilder("mssql").build({
      type: "select",
      from: { name: "T" },
      as: "t",
      where: Array(count).fill(nested(7)),
    });
  expect(build(1).sql).toMatch(/^SELECT/);
  expect(() => build(2000)).toThrow(/too complex/);
});
