import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { createQueryBuilder, defineDbContext, expr, Table } from "trunkline/orm";
import { afterAll, beforeAll, beforeEach, describe, expect, test, vi } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import { onEachRoute, routed } from "../support/orm-routes.js";

// MariaDB can run the steps that are planned for MySQL 8, which has no RETURNING, but not its joins.
const planning = vi.hoisted(() => ({ isForMysql8: false }));
vi.mock("../../src/orm/sql/write/plan-write.js", async (original) => {
  const { planWrite } = await original<any>();
  return {
    planWrite: (target, def) =>
      planWrite(planning.isForMysql8 && !def.joins ? { ...target, isMariaDb: false } : target, def),
  };
});

const Item = Table("Item")
  .columns((c) => ({
    id: c.int().autoIncrement(),
    code: c.varchar(20).nullable(),
    tag: c.varchar(20).nullable(),
    a: c.int().nullable().default(7),
    b: c.int().nullable(),
  }))
  .primaryKey("id")
  .indexes((i) => [i.index("code").unique()]);
const Part = Table("Part")
  .columns((c) => ({ itemId: c.int(), seq: c.int(), qty: c.int() }))
  .primaryKey("itemId", "seq");
const Kinds = Table("Kinds")
  .columns((c) => ({
    id: c.int(),
    text: c.text().nullable(),
    short: c.char(3).nullable(),
    flag: c.boolean().nullable(),
    price: c.decimal(10, 2).nullable(),
    big: c.bigint({ as: "bigint" }).nullable(),
    at: c.datetime().nullable(),
    day: c.date().nullable(),
    time: c.time().nullable(),
    uuid: c.uuid().nullable(),
    bytes: c.binary().nullable(),
    json: c.json().nullable(),
  }))
  .primaryKey("id");
const Shop = defineDbContext({ tables: { item: Item, part: Part, kinds: Kinds } });

const KINDS = {
  text: 'a "quoted", {braced} \\ NULL 한글',
  short: "abc",
  flag: true,
  price: 19.99,
  big: 9007199254740993n,
  at: new DateTime(Date.UTC(2025, 0, 31, 23, 59, 58, 123)),
  day: DateOnly.parse("2024-02-29"),
  time: Time.parse("07:08:09.010"),
  uuid: new Uuid("0f8fad5b-d9cb-469f-a165-70867728950e"),
  bytes: new Uint8Array([0, 255, 34, 92]),
  json: { list: [1, "two\\"] },
};

const range = (count) => Array.from({ length: count }, (_, at) => at);
const col = (...path) => ({ type: "column", path });
const val = (value) => ({ type: "value", value });
const eq = (source, target) => ({ type: "eq", source, target });

/** What deployed clients send has none of these. */
const asDeployed = (def) => ({ ...def, pkColNames: undefined, aiColName: undefined });

function suite(database) {
  let orm;
  const on = (work) => orm.connectWithoutTransaction(work);
  const it = (name, work) => test(name, (context) => on((db) => work(db, context)), 60_000);
  const list = async (query, ...names) =>
    (await query.orderBy((row) => row.id).execute()).map((row) =>
      names.length === 1 ? row[names[0]] : names.map((name) => row[name]),
    );
  const sorted = (rows) => rows.sort((x, y) => x.id - y.id);
  const withParts = (db) =>
    db
      .item()
      .join("parts", (q, item) => q.from(Part).where((part) => [expr.eq(part.itemId, item.id)]));
  const withItem = (db) =>
    db
      .part()
      .joinSingle("item", (q, part) =>
        q.from(Item).where((item) => [expr.eq(item.id, part.itemId)]),
      );
  const quantities = async (db) =>
    (
      await db
        .part()
        .orderBy((p) => p.itemId)
        .orderBy((p) => p.seq)
        .execute()
    ).map(({ qty }) => qty);

  async function fill(db) {
    await db.item().insert([
      { code: "p", a: 1, b: 10 },
      { code: "q", a: 2, b: 20 },
      { code: "r", a: 3, b: 30 },
    ]);
    await db.part().insert([
      { itemId: 1, seq: 1, qty: 5 },
      { itemId: 1, seq: 2, qty: 6 },
      { itemId: 2, seq: 1, qty: 7 },
      { itemId: 9, seq: 1, qty: 8 },
    ]);
  }

  beforeAll(async () => {
    orm = await database.openOrm(Shop);
    await on((db) => db.initialize({ force: true }));
  });
  afterAll(() => orm.close());
  beforeEach(() =>
    on((db) =>
      db.executeDefs(
        ["Item", "Part", "Kinds"].map((name) => ({ type: "truncate", table: { name } })),
      ),
    ),
  );

  describe("insert", () => {
    it("gives an absent or undefined column its default, and writes NULL for null", async (db) => {
      const records = [
        { code: "p" },
        { code: "q", a: null, b: 1 },
        { code: "r", a: undefined },
        { a: 2, code: "s" },
      ];
      expect(await db.item().insert(records, ["id", "code", "a", "b"])).toEqual([
        { id: 1, code: "p", a: 7 },
        { id: 2, code: "q", b: 1 },
        { id: 3, code: "r", a: 7 },
        { id: 4, code: "s", a: 2 },
      ]);
    });

    it("takes empty records, and an empty list", async (db) => {
      // SQL Server's unique indexes hold one NULL.
      const records =
        database.dialect === "mssql" ? [{}, { code: "p" }] : [{}, { code: "p" }, {}, {}];
      expect(await db.item().insert(records, ["id", "a"])).toEqual(
        records.map((_, at) => ({ id: at + 1, a: 7 })),
      );
      expect(
        await db.executeDefs([{ type: "insert", table: { name: "Item" }, records: [] }]),
      ).toEqual([[]]);
    });

    it("passes every parameter limit, with output in input order", async (db) => {
      const records = range(17_000).map((n) => ({
        code: `c${(n * 7919) % 17_000}`,
        tag: "t",
        a: n,
        b: -n - 1,
      }));
      const rows = await db.item().insert(records, ["id", "code"]);
      expect(rows).toEqual(records.map(({ code }, at) => ({ id: at + 1, code })));
    });

    it("keeps the input's order where keys descend and records differ", async (db) => {
      const records = range(1300).map((n) =>
        n % 400 ? { id: 2000 - n } : { id: 2000 - n, text: "t" },
      );
      expect(await db.kinds().insert(records, ["id", "text"])).toEqual(records);
    });

    it("inserts nothing if the last of many records fails", async (db) => {
      const records = range(10_500).map((n) => ({ code: `c${n % 10_499}` }));
      await expect(db.item().insert(records)).rejects.toMatchObject({ code: "UNIQUE_VIOLATION" });
      expect(await db.item().count()).toBe(0);
    });

    test("undoes only itself when it fails inside a transaction", async () => {
      await orm.connect(async (db) => {
        await db.item().insert([{ code: "kept" }]);
        const records = range(1500).map((n) => ({ code: `c${n % 1499}` }));
        await expect(db.item().insert(records)).rejects.toMatchObject({ code: "UNIQUE_VIOLATION" });
      });
      expect(await on((db) => list(db.item(), "code"))).toEqual(["kept"]);
    });

    it("stores every type alike in a long insert and a short one", async (db) => {
      const nulls = Object.fromEntries(Object.keys(KINDS).map((name) => [name, null]));
      await db.kinds().insert(range(1001).map((id) => ({ id, ...(id === 1 ? nulls : KINDS) })));
      await db.kinds().insert([{ id: -1, ...KINDS }]);
      const rows = await db
        .kinds()
        .orderBy((k) => k.id)
        .top(3)
        .execute();
      expect(rows).toEqual([{ id: -1, ...KINDS }, { id: 0, ...KINDS }, { id: 1 }]);
    });

    if (database.dialect !== "sqlite") {
      it("refuses text that is too long in a long insert, rather than cut it", async (db) => {
        const insert = db.kinds().insert(range(1001).map((id) => ({ id, short: "abcd" })));
        await expect(insert).rejects.toMatchObject({ code: "INVALID_VALUE" });
      });
    }

    for (const [sender, shape] of [
      ["this client", (def) => def],
      ["a deployed client", asDeployed],
    ] as const) {
      it(`generates ids past those that ${sender} gave`, async (db) => {
        const records = [{ id: 1, code: "p" }, { code: "q" }, { id: 50, code: "r" }];
        await db.executeDefs([shape(db.item().getInsertQueryDef(records))]);
        await db.executeDefs([shape(db.item().getInsertQueryDef([{ id: 60, code: "s" }]))]);
        await db.executeDefs([shape(db.item().getInsertQueryDef([{ id: 20, code: "t" }]))]);
        await db.item().insert([{ code: "u" }]);
        expect(await list(db.item(), "id")).toEqual([1, 2, 20, 50, 60, 61]);
      });
    }
  });

  describe("onConflict", () => {
    const adding = (db) =>
      db.item().onConflict(["code"], (row, excluded) => ({ a: expr.add(row.a, excluded.a) }));

    it("updates or inserts each record in turn, also where one key comes twice", async (db) => {
      await fill(db);
      const records = [
        { code: "z", a: 5 },
        { code: "p", a: 100 },
        { code: "z", a: 6 },
      ];
      expect(await adding(db).insert(records, ["code", "a"])).toEqual([
        { code: "z", a: 5 },
        { code: "p", a: 101 },
        { code: "z", a: 11 },
      ]);
    });

    it("takes a long list", async (db) => {
      await adding(db).insert(range(2400).map((n) => ({ code: `c${n % 1200}`, a: 1 })));
      expect(
        await db
          .item()
          .where((i) => [expr.eq(i.a, 2)])
          .count(),
      ).toBe(1200);
    });

    it("passes over conflicts, and gives only the rows it inserted", async (db) => {
      await fill(db);
      const passing = db.item().onConflict(["code"]);
      await passing.insert([{ code: "p", a: 0 }, { code: "y" }]);
      expect(
        await passing.insert([{ code: "q", a: 0 }, { code: "z" }, { code: "z" }], ["code"]),
      ).toEqual([{ code: "z" }]);
      expect(await list(db.item(), "a")).toEqual([1, 2, 3, 7, 7]);
    });

    it("fails on a conflict with another unique key", async (db) => {
      await fill(db);
      const record = { id: 1, code: "new", a: 9 };
      const violation = { code: "UNIQUE_VIOLATION" };
      await expect(adding(db).insert([record])).rejects.toMatchObject(violation);
      await expect(db.item().onConflict(["code"]).insert([record])).rejects.toMatchObject(
        violation,
      );
      await expect(db.item().onConflict(["code"]).insert([record], ["id"])).rejects.toMatchObject(
        violation,
      );
      expect(await list(db.item(), "a")).toEqual([1, 2, 3]);
    });

    it("hides no other error", async (db) => {
      const insert = db
        .part()
        .onConflict(["itemId", "seq"])
        .insert([{ itemId: 1, seq: 1, qty: null }]);
      await expect(insert).rejects.toMatchObject({ code: "NOT_NULL_VIOLATION" });
    });

    it("shows every assignment the old row", async (db) => {
      await fill(db);
      await db
        .item()
        .onConflict(["code"], (row, excluded) => ({ a: excluded.a, b: row.a }))
        .insert([{ code: "p", a: 50 }]);
      expect((await list(db.item(), "a", "b"))[0]).toEqual([50, 1]);
    });

    test("loses no count when connections race", async () => {
      await Promise.all(
        range(12).map(() => on((db) => adding(db).insert([{ code: "hits", a: 1 }]))),
      );
      expect(await on((db) => list(db.item(), "a"))).toEqual([12]);
    });
  });

  describe("insertIfNotExists and insertInto", () => {
    it("inserts only while the query finds nothing", async (db) => {
      const query = db.kinds().where((k) => [expr.eq(k.id, 1)]);
      const record = { id: 1, ...KINDS };
      expect(await query.insertIfNotExists(record, Object.keys(record))).toEqual(record);
      expect(await query.insertIfNotExists({ id: 2 }, ["id"])).toBeUndefined();
      await query.insertIfNotExists({ id: 3 });
      expect(await list(db.kinds(), "id")).toEqual([1]);
    });

    it("inserts an empty record once", async (db) => {
      await db.item().insertIfNotExists({});
      await db.item().insertIfNotExists({});
      expect(await list(db.item(), "a")).toEqual([7]);
    });

    it("copies a query's rows, with constants of any type", async (db) => {
      await fill(db);
      const constants = { day: KINDS.day, uuid: KINDS.uuid, flag: true, text: "t" };
      const query = db
        .item()
        .where((i) => [expr.lt(i.id, 3)])
        .select((i) => ({ id: i.b, ...constants }));
      expect(
        sorted(await query.distinct().insertInto(Kinds, ["id", ...Object.keys(constants)])),
      ).toEqual([
        { id: 10, ...constants },
        { id: 20, ...constants },
      ]);
    });

    it("copies within a table, and generates ids past those it copied", async (db) => {
      await fill(db);
      await db
        .item()
        .select((i) => ({ id: i.b, code: expr.concat(i.code, "2") }))
        .insertInto(Item);
      await db.item().insert([{ code: "last" }]);
      expect((await list(db.item(), "id")).slice(0, 6)).toEqual([1, 2, 3, 10, 20, 30]);
      expect((await list(db.item(), "code"))[6]).toBe("last");
    });

    it("matches columns by name where the query names none", async (db) => {
      const source = {
        type: "select",
        as: "T2",
        select: { qty: val(3), seq: val(2), itemId: val(1) },
      };
      const recordsSelectQuery = { type: "select", from: source, as: "T1" };
      await db.executeDefs([{ type: "insertInto", table: { name: "Part" }, recordsSelectQuery }]);
      expect(await db.part().execute()).toEqual([{ itemId: 1, seq: 2, qty: 3 }]);
    });
  });

  for (const [sender, shape] of [
    ["with the key", (def) => def],
    ["from a deployed client", asDeployed],
  ] as const) {
    describe(`update and delete ${sender}`, () => {
      const update = (db, query, changes) =>
        db.executeDefs([shape(query.getUpdateQueryDef(changes))]);
      const remove = (db, query) => db.executeDefs([shape(query.getDeleteQueryDef())]);
      beforeEach(() => on(fill));

      it("shows every assignment the old row", async (db) => {
        await update(db, db.item(), (i) => ({ a: expr.add(i.a, 1), b: i.a }));
        expect(await list(db.item(), "a", "b")).toEqual([
          [2, 1],
          [3, 2],
          [4, 3],
        ]);
        await update(
          db,
          db.item().where((i) => [expr.gt(i.a, 2)]),
          (i) => ({ a: i.b, b: i.a }),
        );
        expect(await list(db.item(), "a", "b")).toEqual([
          [2, 1],
          [2, 3],
          [3, 4],
        ]);
      });

      it("takes values from a left join, which may find no row", async (db) => {
        await update(db, withItem(db), (p) => ({
          qty: expr.add(p.qty, expr.coalesce(p.item.b, 100)),
        }));
        expect(await quantities(db)).toEqual([15, 16, 27, 108]);
      });

      it("changes a row once, however many rows it joins", async (db) => {
        await update(
          db,
          withParts(db).where((i) => [expr.gt(i.parts[0].qty, 0)]),
          (i) => ({ a: expr.add(i.a, 100) }),
        );
        expect(await list(db.item(), "a")).toEqual([101, 102, 3]);
      });

      it("counts the table's own rows in a limit", async (db) => {
        const query = withParts(db).where((i) => [expr.gt(i.parts[0].qty, 0)]);
        await update(db, query.orderBy((i) => i.id).top(2), () => ({ a: 0 }));
        expect(await list(db.item(), "a")).toEqual([0, 0, 3]);
      });

      it("joins a query that is limited for each row", async (db) => {
        const query = db.item().joinSingle("last", (q, item) =>
          q
            .from(Part)
            .where((p) => [expr.eq(p.itemId, item.id)])
            .orderBy((p) => p.seq, "DESC")
            .top(1),
        );
        await update(db, query, (i) => ({ a: i.last.qty }));
        expect(await list(db.item(), "a")).toEqual([6, 7, undefined]);
      });

      it("deletes through a join", async (db) => {
        await remove(
          db,
          withItem(db).where((p) => [expr.null(p.item.id)]),
        );
        expect(await quantities(db)).toEqual([5, 6, 7]);
        await remove(
          db,
          withParts(db).where((i) => [expr.lt(i.parts[0].qty, 7)]),
        );
        expect(await list(db.item(), "id")).toEqual([2, 3]);
      });

      it("shows subqueries the table as it was", async (db) => {
        const sumUpTo = (i) =>
          expr.subquery(
            "number",
            db
              .item()
              .where((o) => [expr.lte(o.id, i.id)])
              .select((o) => ({ sum: expr.sum(o.a) })),
          );
        await update(db, db.item(), (i) => ({ a: expr.add(sumUpTo(i), 10) }));
        expect(await list(db.item(), "a")).toEqual([11, 13, 16]);
        const follows = (i) => [
          expr.exists(db.item().where((o) => [expr.eq(expr.add(o.id, 1), i.id)])),
        ];
        await remove(db, db.item().where(follows));
        expect(await list(db.item(), "id")).toEqual([1]);
      });

      it("takes top, a page and an order", async (db) => {
        const descending = db.item().orderBy((i) => i.b, "DESC");
        await update(db, descending.top(1), () => ({ tag: "top" }));
        await update(db, descending.limit(1, 1), () => ({ tag: "page" }));
        expect(await list(db.item(), "tag")).toEqual([undefined, "page", "top"]);
        await remove(db, descending.limit(2, 5));
        expect(await list(db.item(), "id")).toEqual([2, 3]);
        await remove(db, db.part().top(3));
        expect(await db.part().count()).toBe(1);
      });

      it("orders by a joined column", async (db) => {
        const query = withItem(db)
          .where((p) => [expr.lt(p.itemId, 9)])
          .orderBy((p) => p.item.b, "DESC");
        await remove(db, query.top(1));
        expect(await quantities(db)).toEqual([5, 6, 8]);
      });
    });
  }

  describe("output", () => {
    beforeEach(() => on(fill));

    it("is right when an update changes its filter's column", async (db) => {
      const query = db.item().where((i) => [expr.lt(i.a, 3)]);
      expect(sorted(await query.update((i) => ({ a: i.b }), ["id", "a"]))).toEqual([
        { id: 1, a: 10 },
        { id: 2, a: 20 },
      ]);
      expect(await query.update(() => ({ a: 0 }), ["id"])).toEqual([]);
    });

    it("is right when an update changes the key", async (db) => {
      const query = db.part().where((p) => [expr.eq(p.itemId, 1)]);
      const rows = await query.update(
        (p) => ({ itemId: 5, seq: expr.add(p.seq, 10) }),
        ["itemId", "seq", "qty"],
      );
      expect(rows.sort((x, y) => x.seq - y.seq)).toEqual([
        { itemId: 5, seq: 11, qty: 5 },
        { itemId: 5, seq: 12, qty: 6 },
      ]);
    });

    it("has each row once after a join to many", async (db) => {
      const query = withParts(db).where((i) => [expr.lt(i.parts[0].qty, 7)]);
      expect(await query.update((i) => ({ a: expr.add(i.a, 1) }), ["id", "a"])).toEqual([
        { id: 1, a: 2 },
      ]);
      expect(await query.delete(["id", "code"])).toEqual([{ id: 1, code: "p" }]);
      expect(await list(db.item(), "id")).toEqual([2, 3]);
    });

    it("names the very row that a random order picked", async (db) => {
      const [{ id }] = await db
        .item()
        .orderBy(() => expr.random())
        .top(1)
        .update(() => ({ tag: "won" }), ["id"]);
      expect(
        await list(
          db.item().where((i) => [expr.eq(i.tag, "won")]),
          "id",
        ),
      ).toEqual([id]);
    });

    it("has more rows than a statement has parameters for", async (db) => {
      await db.part().insert(range(15_100).map((seq) => ({ itemId: 3, seq, qty: 0 })));
      const rows = await db
        .part()
        .where((p) => [expr.eq(p.qty, 0)])
        .update(() => ({ qty: 1 }), ["seq", "qty"]);
      expect(new Set(rows.filter(({ qty }) => qty === 1).map(({ seq }) => seq)).size).toBe(15_100);
    });

    it("has every type that an update wrote", async (db) => {
      await db.kinds().insert([{ id: 1 }]);
      expect(await db.kinds().update(() => KINDS, Object.keys(KINDS))).toEqual([KINDS]);
      expect(await db.kinds().delete(Object.keys(KINDS))).toEqual([KINDS]);
    });

    test("gives a row to one of the connections that race for it", async () => {
      const claim = (db) =>
        db
          .item()
          .where((i) => [expr.null(i.tag)])
          .orderBy((i) => i.id)
          .top(1)
          .update(() => ({ tag: "mine" }), ["id"]);
      const claims = await Promise.all(range(5).map(() => on(claim)));
      expect(sorted(claims.flat())).toEqual([{ id: 1 }, { id: 2 }, { id: 3 }]);
    });
  });

  describe("upsert", () => {
    beforeEach(() => on(fill));
    const byCode = (db, code) => db.item().where((i) => [expr.eq(i.code, code)]);

    it("does not insert after an update that leaves the filter, or changes nothing", async (db) => {
      await byCode(db, "p").upsert(() => ({ code: "moved" }));
      await byCode(db, "q").upsert(
        () => ({ a: 2 }),
        () => ({ code: "twin" }),
      );
      expect(await byCode(db, "r").upsert(() => ({ code: "gone" }), ["id", "code"])).toEqual([
        { id: 3, code: "gone" },
      ]);
      expect(await list(db.item(), "code")).toEqual(["moved", "q", "gone"]);
    });

    it("does not update the row that it inserted", async (db) => {
      const count = () =>
        byCode(db, "z").upsert(
          (i) => ({ a: expr.add(i.a, 1) }),
          () => ({ code: "z", a: 1 }),
          ["id", "a"],
        );
      expect(await count()).toEqual([{ id: 4, a: 1 }]);
      expect(await count()).toEqual([{ id: 4, a: 2 }]);
    });

    it("reads the missing row as NULL when one record serves both cases", async (db) => {
      await byCode(db, "z").upsert((i) => ({ code: "z", a: expr.add(expr.coalesce(i.a, 0), 1) }));
      expect(await list(byCode(db, "z"), "a")).toEqual([1]);
    });

    it("inserts a key that a subquery on the table works out", async (db) => {
      const next = expr.subquery(
        "number",
        db.item().select((i) => ({ id: expr.add(expr.max(i.id), 10) })),
      );
      expect(
        await byCode(db, "z").upsert(
          () => ({ a: 0 }),
          () => ({ id: next, code: "z" }),
          ["id"],
        ),
      ).toEqual([{ id: 13 }]);
      expect(await db.item().insert([{ code: "next" }], ["id"])).toEqual([{ id: 14 }]);
    });

    it("gives the row as it is when there is nothing to update", async (db) => {
      expect(
        await byCode(db, "p").upsert(
          () => ({}),
          () => ({ code: "p" }),
          ["id"],
        ),
      ).toEqual([{ id: 1 }]);
      await byCode(db, "p").upsert(
        () => ({}),
        () => ({ code: "p" }),
      );
      expect(await db.item().count()).toBe(3);
    });

    it("fills in placeholders, as update and delete do", async (db, context) => {
      database.skipIfRemote(
        context,
        "A client fills placeholders in itself, and has no executePrepared.",
      );
      const code = { type: "placeholder", name: "code", kind: "string" };
      const a = { type: "placeholder", name: "a", kind: "number" };
      const table = { name: "Item" };
      const where = [eq(col("T1", "code"), code)];
      const existsSelectQuery = { type: "select", from: table, as: "T1", where };
      const upsert = {
        type: "upsert",
        table,
        existsSelectQuery,
        updateRecord: { a },
        insertRecord: { code, a },
      };
      const run = (def, values) => db.getExecutor(true).executePrepared(def, undefined, values);
      await run(upsert, { code: "p", a: 11 });
      await run(upsert, { code: "z", a: 44 });
      await run({ type: "update", table, as: "T1", where, record: { a } }, { code: "q", a: 22 });
      await run({ type: "delete", table, as: "T1", where }, { code: "r" });
      expect(await list(db.item(), "a")).toEqual([11, 22, 44]);
    });
  });
}

onEachRoute(suite);

describe("with the plans for MySQL 8", () => {
  beforeAll(() => void (planning.isForMysql8 = true));
  afterAll(() => void (planning.isForMysql8 = false));
  onEachDatabase((database) => suite(routed(database)), ["MariaDB"]);
});

describe("at build time", () => {
  const table = { name: "Item" };
  const build = (dialect, def) => () => createQueryBuilder(dialect).build({ table, ...def });
  const output = { columns: ["a"], pkColNames: ["id"] };

  test("MySQL refuses what it cannot do, by name", () => {
    expect(build("mysql", { type: "insert", records: [{ a: 1 }], output })).toThrow(
      /MySQL.*neither given nor auto-increment/,
    );
    const onConflict = {
      columns: ["id"],
      as: "T1",
      update: { a: col("T1", "b"), b: col("T1", "a") },
    };
    expect(build("mysql", { type: "insert", records: [{ id: 1 }], onConflict })).toThrow(
      /MySQL.*in a circle/,
    );
  });

  test("a malformed update is never taken for a delete", () => {
    expect(build("sqlite", { type: "update", as: "T1" })).toThrow("An update needs a record.");
  });

  test("an upsert must look in its own table", () => {
    const existsSelectQuery = { type: "select", from: { name: "Part" }, as: "T1" };
    expect(
      build("sqlite", { type: "upsert", existsSelectQuery, insertRecord: {}, updateRecord: {} }),
    ).toThrow(/own table/);
  });

  test("SQL Server's statements keep within its limits", () => {
    const builder = createQueryBuilder("mssql");
    const sizes = (record) =>
      builder
        .build({ type: "insert", table, records: range(1500).map(() => record) })
        .statements.map(({ params }) => params.length);
    expect(sizes({ a: 1 })).toEqual([1000, 500]);
    expect(sizes({ a: 1, b: 2, c: 3 })).toEqual([2097, 2097, 306]);
  });

  test("SQL Server's output goes into a table, and its upsert holds its lock", () => {
    const onConflict = {
      columns: ["id"],
      as: "T1",
      update: { a: { type: "excluded", column: "a" } },
    };
    const { sql } = build("mssql", {
      type: "insert",
      records: [{ id: 1, a: 2 }],
      aiColName: "id",
      onConflict,
      output,
    })();
    expect(sql).toMatch(
      /^SET IDENTITY_INSERT \[Item\] ON;.*MERGE INTO \[Item\] WITH \(HOLDLOCK\).*INSERTED\.\[a\] INTO #output;/,
    );
    expect(build("mssql", { type: "delete", as: "T1", output })().sql).toContain(
      "DELETED.[a] INTO #output FROM",
    );
  });
});
