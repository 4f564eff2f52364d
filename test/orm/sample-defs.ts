// Definitions of every kind, as the builder makes them.
import { DateTime } from "trunkline/common";
import { createDbContext, defineDbContext, expr, Table, View } from "trunkline/orm";
import { GeneratedDb, generateQuery } from "../support/query-generator.js";
import { CONDITIONS } from "./expression-conditions.js";
import { FUNCTIONS } from "./expression-functions.js";

const e: any = expr;

/** What a context gives its executor, when no query finds a row. */
export async function record(dbDef, work, namespace: object = { database: "shop" }) {
  const sent: { defs: any[]; metas: any[]; bulks: any[] } = { defs: [], metas: [], bulks: [] };
  const nothing = async () => {};
  const executor = {
    connect: nothing,
    close: nothing,
    beginTransaction: nothing,
    commitTransaction: nothing,
    rollbackTransaction: nothing,
    bulkInsert: async (...args) => void sent.bulks.push(args),
    async executeDefs(defs, metas) {
      sent.defs.push(...defs);
      sent.metas.push(...(metas ?? []));
      return defs.map(() => []);
    },
  };
  const db: any = createDbContext(dbDef, executor, namespace);
  await db.connectWithoutTransaction(() => work(db));
  return sent;
}

export const generated = await record(GeneratedDb, async (db) => {
  for (let seed = 0; seed < 300; seed++) await generateQuery(db, seed).query.execute();
});

export const expressions = Object.values({ ...CONDITIONS, ...FUNCTIONS })
  .flat()
  .map(([make]) => ({
    type: "select",
    from: { name: "t" },
    as: "T",
    select: { value: make().expr },
  }));

const owner: any = Table("Owner")
  .columns((c) => ({
    id: c.bigint().autoIncrement(),
    name: c.varchar(20).default("none").description("Shown"),
    doc: c.json().default({ a: 1 }),
    at: c.datetime().nullable(),
  }))
  .primaryKey("id")
  .indexes((i) => [i.index("name").unique()]);
const pet: any = Table("Pet")
  .columns((c) => ({ id: c.int(), ownerId: c.bigint(), price: c.decimal(8, 2).nullable() }))
  .primaryKey("id")
  .relations((r) => ({ owner: r.foreignKey(["ownerId"], () => owner, { onDelete: "cascade" }) }));
const named = View("Named").query((db: any) => db.owner().select((o) => ({ name: o.name })));

export const written = await record(
  defineDbContext({ tables: { owner, pet }, views: { named } }),
  async (db) => {
    await db.initialize({ force: true });
    await db.transaction(async () => {
      const first = () => db.owner().where((o) => [e.eq(o.id, 1)]);
      await db.owner().insert([{ name: "a", doc: { b: [1] }, at: null }], ["id"]);
      await db
        .owner()
        .onConflict(["name"], (_, next) => ({ at: next.at }))
        .insert([{ name: "a" }]);
      await db.owner().bulkInsert([{ name: "b", at: new DateTime() }]);
      await first().insertIfNotExists({ name: "c" });
      await first()
        .select((o) => ({ name: o.name }))
        .insertInto(owner);
      await first().upsert(() => ({ name: "d" }));
      await db.transaction(() => first().lock().execute());
      await db
        .pet()
        .include((p) => p.owner)
        .orderBy((p) => p.id)
        .top(2)
        .update(() => ({ price: 1 }));
      await first().delete(["id"]);
    });
    await db.executeDefs([
      db.getAddColumnQueryDef(pet, "tag", (c) => c.char(2).nullable(), { ifNotExists: true }),
      db.getRenameColumnQueryDef(pet, "tag", "label"),
      db.getAddCheckQueryDef(pet, "cheap", e.lt(e.col("number", "price"), 5)),
      db.getDropIndexQueryDef(owner, ["name"]),
      db.getSwitchFkQueryDef(pet, false),
      db.getTruncateQueryDef(pet),
      db.getDropTableQueryDef(pet, { ifExists: true }),
    ]);
  },
);
