import { createOrm } from "trunkline/db";
import { defineDbContext } from "trunkline/orm";
import { afterAll, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import { parseOrmConformance, runOrmCase } from "../support/orm-conformance.js";
import { readShared } from "../support/shared.js";

const PATH = "conformance/orm.json";

function readIfPresent() {
  const absent = new Error();
  const skip = () => {
    throw absent;
  };
  try {
    return parseOrmConformance(readShared({ skip }, PATH));
  } catch (error) {
    if (error !== absent) throw error;
  }
}

const recorded = readIfPresent();

onEachDatabase((database) => {
  if (!recorded)
    return test("the recorded cases pass", (context) => void readShared(context, PATH));

  const tables = recorded.setup
    .filter(({ type }) => type === "createTable")
    .map(({ table }) => table);
  const drops = tables.toReversed().map((table) => ({ type: "dropTable", table, ifExists: true }));
  let orm;
  let isFresh = false;
  const executeDefs = (defs, metas?) =>
    orm.connectWithoutTransaction((db) => db.executeDefs(defs, metas));
  afterAll(() => orm?.close());

  for (const recordedCase of recorded.cases) {
    test(`the recorded case "${recordedCase.name}" gives its answer`, async () => {
      orm ??= createOrm(defineDbContext({}), database.config);
      if (!isFresh) await executeDefs([...drops, ...recorded.setup]);
      isFresh = !recordedCase.writes;
      await runOrmCase(executeDefs, recordedCase);
    });
  }
});
