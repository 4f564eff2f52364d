import { createOrmService, type ServiceContext } from "trunkline";
import { createOrmClientConnector } from "trunkline/client";
import { createOrm } from "trunkline/db";
import { defineDbContext, definePolicies, expr, Table } from "trunkline/orm";
import { beforeEach, expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import { failureOf, makeFolder, startServer } from "../support/server.js";
import { PROTOCOLS } from "../support/transports.js";

const order = Table("Order")
  .columns((c) => ({
    id: c.int().autoIncrement(),
    owner: c.varchar(50).default(""),
    item: c.varchar(100),
    margin: c.int().default(7),
  }))
  .primaryKey("id");
const Shop = defineDbContext({ tables: { order } });
const config = { dbContextDef: Shop, connOpt: { configName: "main" } };

const policies = definePolicies(Shop, ({ userId }: ServiceContext) => ({
  order: {
    allow: ["select", "insert", "update"],
    where: (row) => [expr.eq(row.owner, userId!), expr.ne(row.item, "contraband")],
    set: { owner: userId },
    hidden: ["margin"],
  },
}));

onEachDatabase((database) => {
  beforeEach(async () => {
    const orm = createOrm(Shop, database.config);
    await orm
      .connectWithoutTransaction((db) => db.initialize({ force: true }))
      .finally(() => orm.close());
  });

  async function setUp(options = {}, protocol = 3) {
    const rootPath = makeFolder({
      ".config.json": JSON.stringify({ orm: { main: database.config } }),
    });
    const { connect, token } = await startServer({
      rootPath,
      services: [createOrmService({ policies, ...options })],
    });
    async function as(name) {
      const client = await connect({ protocol });
      await client.auth(await token(name));
      const orm = createOrmClientConnector(client);
      return {
        client,
        run: (work) => orm.connectWithoutTransaction<any, any>(config, work),
        inTransaction: (work) => orm.connect(config, work),
      };
    }
    return { ann: await as("ann"), bob: await as("bob") };
  }

  test.each(PROTOCOLS)("in version %d, two users each have their own rows", async (protocol) => {
    const { ann, bob } = await setUp({}, protocol);
    await ann.inTransaction((db) => db.order().insert([{ item: "pen", owner: "bob" }]));
    await bob.run((db) => db.order().bulkInsert([{ item: "ink" }]));
    await bob.inTransaction((db) => db.order().update(() => ({ item: "pad" })));
    expect(await ann.run((db) => db.order().execute())).toStrictEqual([
      { id: 1, owner: "ann", item: "pen" },
    ]);
    expect(await bob.run((db) => db.order().execute())).toStrictEqual([
      { id: 2, owner: "bob", item: "pad" },
    ]);
  });

  test("SQL text, DDL and a write that leaves the filter are refused, outside a transaction too", async () => {
    const { ann } = await setUp();
    await ann.run((db) => db.order().insert([{ item: "pen" }]));
    for (const work of [
      (db) => db.executeParametrized("SELECT 1"),
      (db) => db.dropTable(order),
      (db) => db.order().update(() => ({ item: "contraband" })),
    ]) {
      expect((await failureOf(ann.run(work))).code).toBe("FORBIDDEN");
    }
    expect(await ann.run((db) => db.order().execute())).toMatchObject([{ item: "pen" }]);
  });

  test("a commit sent right behind a bad write cannot come before its check", async () => {
    const { ann } = await setUp();
    await ann.run((db) => db.order().insert([{ item: "pen" }]));
    const orm = ann.client.getService<any>("Orm");
    const id = await orm.connect({ configName: "main" });
    const update = {
      type: "update",
      table: { name: "Order" },
      as: "o",
      record: { item: { type: "value", value: "contraband" } },
    };
    const outcomes = await Promise.allSettled([
      orm.beginTransaction(id),
      orm.executeDefs(id, [update]),
      orm.commitTransaction(id),
      orm.close(id),
    ]);
    expect(outcomes[1]).toMatchObject({ reason: { code: "FORBIDDEN" } });
    expect(await ann.run((db) => db.order().execute())).toMatchObject([{ item: "pen" }]);
  });

  test("readOnly refuses a write that the policy would allow", async () => {
    const { ann } = await setUp({ readOnly: true });
    expect((await failureOf(ann.run((db) => db.order().insert([{ item: "pen" }])))).code).toBe(
      "FORBIDDEN",
    );
    expect(await ann.run((db) => db.order().count())).toBe(0);
  });
});
