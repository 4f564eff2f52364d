import { test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import { parseOrmConformance, runOrmCase } from "../support/orm-conformance.js";
import { readShared } from "../support/shared.js";
import { MAIN, serveOrm } from "./orm-fixture.js";

onEachDatabase((database) => {
  test("every recorded case gives its answer through executeDefs over version 2", async (context) => {
    const { setup, cases } = parseOrmConformance(readShared(context, "conformance/orm.json"));
    const drops = setup
      .filter(({ type }) => type === "createTable")
      .map(({ table }) => ({ type: "dropTable", table, ifExists: true }))
      .reverse();
    const { orm } = await (await serveOrm(database.config)).logIn("ann", { protocol: 2 });
    const id = await orm.connect(MAIN);
    const executeDefs = (defs, metas?) => orm.executeDefs(id, defs, metas);
    const failures: string[] = [];
    let isFresh = false;
    for (const one of cases) {
      if (!isFresh) await executeDefs([...drops, ...setup]);
      isFresh = !one.writes;
      await runOrmCase(executeDefs, one).catch(({ message }) =>
        failures.push(`${one.name}: ${message}`),
      );
    }
    context.expect(cases.length).toBeGreaterThan(0);
    context.expect(failures).toEqual([]);
  }, 120_000);
});
