import {
  createDbContext,
  defineDbContext,
  expr,
  Procedure,
  Queryable,
  Table,
  View,
} from "trunkline/orm";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { onEachRoute } from "../support/orm-routes.js";

const Customer = Table("Customer")
  .columns((c) => ({
    id: c.int(),
    name: c.varchar(50),
    city: c.varchar(50).nullable(),
    referrerId: c.int().nullable(),
    settings: c.json().nullable(),
  }))
  .primaryKey("id")
  .relations((r) => ({
    referrer: r.relationKey(["referrerId"], () => Customer),
    purchases: r.foreignKeyTarget(() => Purchase, "customer"),
  }));
const Purchase = Table("Purchase")
  .columns((c) => ({ id: c.int(), customerId: c.int().nullable(), total: c.int() }))
  .primaryKey("id")
  .relations((r) => ({
    customer: r.foreignKey(["customerId"], () => Customer),
    lines: r.foreignKeyTarget(() => Line, "purchase"),
  }));
const Line = Table("Line")
  .columns((c) => ({ purchaseId: c.int(), seq: c.int(), item: c.varchar(50) }))
  .primaryKey("purchaseId", "seq")
  .relations((r) => ({ purchase: r.foreignKey(["purchaseId"], () => Purchase) }));
const BigPurchase = View("BigPurchase")
  .query((db: any) => db.purchase().where((p) => [expr.gt(p.total, 20)]))
  .relations((r: any) => ({ customer: r.relationKey(["customerId"], () => Customer) }));
const tables = { customer: Customer, purchase: Purchase, line: Line };
const Shop = defineDbContext({ tables, views: { bigPurchase: BigPurchase } });

const id = (row) => row.id;
const idsOf = async (query) => (await query.execute()).map(id);
const sorted = (list) => list?.toSorted();
const totalsOf = (customer) => sorted(customer.purchases?.map((p) => p.total));
const purchasesOf = (q, c) => q.from(Purchase).where((p) => [expr.eq(p.customerId, c.id)]);

onEachRoute((database) => {
  let orm;
  const it = (name, work) => test(name, (context) => orm.connect((db) => work(db, context)));

  beforeAll(async () => {
    orm = await database.openOrm(Shop);
    await orm.connectWithoutTransaction(async (db) => {
      await db.initialize();
      await db.customer().bulkInsert([
        { id: 1, name: "Ann", city: "Oslo", settings: { tags: ["a"] } },
        { id: 2, name: "Ann", city: "Oslo", referrerId: 1, settings: "dark" },
        { id: 3, name: "Bo 100%", referrerId: 2 },
        { id: 4, name: "Cy_d", city: "Lima" },
      ]);
      await db.purchase().insert([
        { id: 10, customerId: 1, total: 10 },
        { id: 11, customerId: 1, total: 10 },
        { id: 12, customerId: 1, total: 30 },
        { id: 13, customerId: 2, total: 40 },
        { id: 14, total: 50 },
      ]);
      await db.line().insert([
        { purchaseId: 10, seq: 1, item: "pen" },
        { purchaseId: 10, seq: 2, item: "pen" },
        { purchaseId: 13, seq: 1, item: "ink" },
      ]);
    });
  });
  afterAll(() => orm.close());

  describe("reads", () => {
    it("a step leaves the query before it as it was", async (db) => {
      const all = db.customer().orderBy(id);
      expect(await idsOf(all.where((c) => [expr.eq(c.city, "Oslo")]))).toEqual([1, 2]);
      expect(await idsOf(all.where((c) => [expr.eq(c.city, undefined)]))).toEqual([3]);
      expect(await idsOf(all.limit(1, 2))).toEqual([2, 3]);
      expect(await idsOf(all)).toEqual([1, 2, 3, 4]);
    });

    it("no rows is an empty list, undefined, 0 or false", async (db) => {
      const none = db.customer().where((c) => [expr.eq(c.id, 99)]);
      const answers = [
        await none.execute(),
        await none.first(),
        await none.single(),
        await none.count(),
        await none.exists(),
      ];
      expect(answers).toEqual([[], undefined, undefined, 0, false]);
      expect(await db.customer().exists()).toBe(true);
      await expect(db.customer().single()).rejects.toThrow(/more than one record in "Customer"/);
    });

    it("select takes constants, nested objects and JSON columns", async (db) => {
      const query = db
        .customer()
        .orderBy(id)
        .select((c) => ({ kind: "c", n: 7, who: { name: c.name }, settings: c.settings }));
      expect(await query.top(2).execute()).toEqual([
        { kind: "c", n: 7, who: { name: "Ann" }, settings: { tags: ["a"] } },
        { kind: "c", n: 7, who: { name: "Ann" }, settings: "dark" },
      ]);
    });

    it("NULLs sort first or last as asked", async (db) => {
      const by = (direction, nulls) =>
        idsOf(
          db
            .customer()
            .orderBy((c) => c.city, direction, { nulls })
            .orderBy(id),
        );
      expect(await by("ASC", "last")).toEqual([4, 1, 2, 3]);
      expect(await by("DESC", "first")).toEqual([3, 1, 2, 4]);
    });

    it("a view can be read, and its relations included", async (db) => {
      const rows = await db
        .bigPurchase()
        .include((p) => p.customer)
        .orderBy(id)
        .execute();
      expect(rows.map((p) => [p.id, p.customer?.id])).toEqual([
        [12, 1],
        [13, 2],
        [14, undefined],
      ]);
    });

    it("a query used inside its own callback still sees the outer row", async (db) => {
      const all = db.customer();
      const referrers = all.where((c) => [
        expr.exists(all.where((other) => [expr.eq(other.referrerId, c.id)])),
      ]);
      expect(await idsOf(referrers.orderBy(id))).toEqual([1, 2]);
    });

    it("toSql shows values as parameters", async (db, context) => {
      database.skipIfRemote(context, "A client does not write SQL, and refuses toSql.");
      const { sql, params } = db
        .customer()
        .where((c) => [expr.eq(c.name, "o'neil")])
        .toSql();
      expect(sql).toMatch(/^SELECT .* WHERE /);
      expect(sql).not.toContain("neil");
      expect(params).toEqual(["o'neil"]);
    });
  });

  describe("steps after a limit, distinct or groups", () => {
    const perCustomer = (db) =>
      db
        .purchase()
        .groupBy((p) => [p.customerId])
        .select((p) => ({ id: p.customerId, sum: expr.sum(p.total) }));

    it("a filter applies before a limit, unless wrap comes between", async (db) => {
      const page = db.customer().orderBy(id, "DESC").top(3);
      const notThree = (c) => [expr.ne(c.id, 3)];
      expect(await idsOf(page.where(notThree))).toEqual([4, 2, 1]);
      expect(await idsOf(page.include((c) => c.purchases).where(notThree))).toEqual([4, 2, 1]);
      expect(await idsOf(page.wrap().where(notThree))).toEqual([4, 2]);
      const names = page
        .wrap()
        .select((c) => ({ name: c.name }))
        .where((c) => [expr.ne(c.name, "Ann")]);
      expect(await names.execute()).toEqual([{ name: "Cy_d" }, { name: "Bo 100%" }]);
    });

    it("limits narrow each other", async (db) => {
      const page = db.customer().orderBy(id).limit(1, 2);
      expect((await page.first()).id).toBe(2);
      expect(await idsOf(page.top(9))).toEqual([2, 3]);
      expect(await idsOf(page.limit(1, 9))).toEqual([3]);
      expect(await page.limit(2, 1).exists()).toBe(false);
    });

    it("count gives the number of records", async (db) => {
      expect(await db.customer().top(3).count()).toBe(3);
      expect(await db.customer().count((c) => c.city)).toBe(3);
      expect(
        await db
          .customer()
          .select((c) => ({ name: c.name }))
          .distinct()
          .count(),
      ).toBe(3);
      expect(
        await db
          .purchase()
          .groupBy((p) => [p.total])
          .count(),
      ).toBe(4);
      expect(await perCustomer(db).count()).toBe(3);
      expect(
        await db
          .purchase()
          .select(() => ({ n: expr.count() }))
          .count(),
      ).toBe(1);
    });

    it("an aggregate sees only the page, or the groups", async (db) => {
      const sumOf = (query, field) => query.select((row) => ({ n: expr.sum(row[field]) })).single();
      expect(await sumOf(db.purchase().orderBy(id).top(3), "total")).toEqual({ n: 50 });
      expect(await sumOf(perCustomer(db), "sum")).toEqual({ n: 140 });
    });

    it("groups can be filtered, joined and grouped again", async (db) => {
      const groups = perCustomer(db);
      expect(await idsOf(groups.having((g) => [expr.lt(g.sum, 45)]))).toEqual([2]);
      expect(await idsOf(groups.where((g) => [expr.lt(g.sum, 45)]))).toEqual([2]);
      const joined = await groups
        .where((g) => [expr.eq(g.id, 1)])
        .join("purchases", purchasesOf)
        .single();
      expect([joined.sum, totalsOf(joined)]).toEqual([50, [10, 10, 30]]);
      const again = groups.groupBy((g) => [g.sum]).select((g) => ({ sum: g.sum, n: expr.count() }));
      expect(await again.orderBy((g) => g.sum).execute()).toEqual([
        { sum: 40, n: 1 },
        { sum: 50, n: 2 },
      ]);
    });

    it("select may come before groupBy", async (db) => {
      const query = db
        .customer()
        .select((c) => ({ name: c.name, n: expr.count() }))
        .groupBy((c) => [c.name]);
      expect(await query.orderBy((c) => c.name).first()).toEqual({ name: "Ann", n: 2 });
    });

    it("a filter does not renumber a window", async (db) => {
      const ranked = db
        .purchase()
        .select((p) => ({ id: p.id, place: expr.rowNumber({ orderBy: [[p.id]] }) }));
      expect(await ranked.where((p) => [expr.eq(p.id, 12)]).execute()).toEqual([
        { id: 12, place: 3 },
      ]);
    });

    it("a rollup adds a total, whose key is NULL", async (db) => {
      const query = db
        .line()
        .groupBy((l) => [l.item], { rollup: true })
        .select((l) => ({ item: l.item, n: expr.count() }));
      expect(await query.count()).toBe(3);
      expect(await query.where((l) => [expr.eq(l.item, undefined)]).execute()).toEqual([{ n: 3 }]);
    });
  });

  describe("includes", () => {
    const withPurchases = (db) =>
      db
        .customer()
        .include((c) => c.purchases)
        .orderBy(id);

    it("relations nest to any depth, and a shared path is joined once", async (db) => {
      const rows = await withPurchases(db)
        .include((c) => c.purchases.lines)
        .include((c) => c.referrer.referrer)
        .execute();
      expect(rows.map(totalsOf)).toEqual([[10, 10, 30], [40], undefined, undefined]);
      expect(rows[0].purchases.find((p) => p.id === 10).lines).toHaveLength(2);
      expect(rows.map((c) => c.referrer?.referrer?.id)).toEqual([
        undefined,
        undefined,
        1,
        undefined,
      ]);
    });

    it("limits, first, single and count go by parents", async (db) => {
      const query = withPurchases(db);
      expect((await query.limit(0, 2).execute()).map(totalsOf)).toEqual([[10, 10, 30], [40]]);
      expect(totalsOf(await query.first())).toEqual([10, 10, 30]);
      expect(totalsOf(await query.where((c) => [expr.eq(c.id, 1)]).single())).toEqual([10, 10, 30]);
      expect(
        totalsOf(
          await db
            .customer()
            .orderBy(id)
            .top(1)
            .include((c) => c.purchases)
            .single(),
        ),
      ).toEqual([10, 10, 30]);
      expect([await query.count(), await query.top(2).count(), await query.wrap().count()]).toEqual(
        [4, 2, 4],
      );
    });

    it("look-alike parents and children are all kept, with no key in the result", async (db) => {
      const query = withPurchases(db).select((c) => ({
        name: c.name,
        purchases: c.purchases.map((p) => ({ total: p.total })),
      }));
      for (const form of [query, query.wrap(), query.top(4)]) {
        const rows = await form.execute();
        expect(rows.map(totalsOf)).toEqual([[10, 10, 30], [40], undefined, undefined]);
        expect(rows[1]).toStrictEqual({ name: "Ann", purchases: [{ total: 40 }] });
        expect(await form.count()).toBe(4);
      }
      expect((await query.top(2).execute()).map(totalsOf)).toEqual([[10, 10, 30], [40]]);
    });

    it("a parent with no children has no list, even if its items hold a constant", async (db) => {
      const query = withPurchases(db).select((c) => ({
        id: c.id,
        purchases: c.purchases.map((p) => ({ kind: "p", total: p.total })),
      }));
      expect((await query.execute()).map((c) => c.purchases?.length)).toEqual([
        3,
        1,
        undefined,
        undefined,
      ]);
    });

    it("keys do not undo distinct", async (db) => {
      const query = db
        .customer()
        .include((c) => c.purchases)
        .where((c) => [expr.eq(c.name, "Ann")]);
      const names = query
        .select((c) => ({ name: c.name, purchases: [{ total: c.purchases[0].total }] }))
        .distinct();
      expect((await names.execute()).map(totalsOf)).toEqual([[10, 30, 40]]);
      expect(await names.count()).toBe(1);
    });

    it("a limit still counts parents when their lists are flattened", async (db) => {
      const flat = withPurchases(db)
        .top(1)
        .select((c) => ({ id: c.purchases[0].id }));
      expect(sorted(await idsOf(flat))).toEqual([10, 11, 12]);
    });

    it("a column behind an outer join is compared as one that can be NULL", async (db) => {
      const query = db
        .purchase()
        .include((p) => p.customer)
        .orderBy(id);
      expect(await idsOf(query.where((p) => [expr.not(expr.eq(p.customer.id, 1))]))).toEqual([
        13, 14,
      ]);
      expect(await idsOf(query.where((p) => [expr.eq(p.customer.id, p.customerId)]))).toHaveLength(
        5,
      );
    });
  });

  describe("joins", () => {
    const pairs = async (query) =>
      sorted((await query.execute()).map((c) => `${c.id ?? ""}:${c.p?.id ?? ""}`));
    const matched = ["1:10", "1:11", "1:12", "2:13"];

    for (const [type, unmatched] of Object.entries({
      inner: [],
      left: ["3:", "4:"],
      right: [":14"],
      full: ["3:", "4:", ":14"],
    })) {
      it(`a join of type ${type} keeps the right rows`, async (db) => {
        expect(await pairs(db.customer().joinSingle("p", purchasesOf, { type }))).toEqual([
          ...matched,
          ...unmatched,
        ]);
      });
    }

    it("a cross join pairs every row", async (db) => {
      expect(
        await db
          .customer()
          .joinSingle("p", (q) => q.from(Purchase), { type: "cross" })
          .count(),
      ).toBe(20);
    });

    it("a filter before a right join does not drop its unmatched rows", async (db) => {
      const query = db
        .customer()
        .where((c) => [expr.eq(c.id, 2)])
        .joinSingle("p", purchasesOf, { type: "right" });
      expect(await pairs(query)).toEqual(["2:13", ":10", ":11", ":12", ":14"]);
    });

    it("an inner join after top joins only those rows", async (db) => {
      const query = db
        .customer()
        .orderBy(id, "DESC")
        .top(3)
        .joinSingle("p", purchasesOf, { type: "inner" });
      expect(await pairs(query)).toEqual(["2:13"]);
    });

    it("a join's own top and aggregate apply for each outer row", async (db) => {
      const rows = await db
        .customer()
        .joinSingle("last", (q, c) => purchasesOf(q, c).orderBy(id, "DESC").top(1))
        .joinSingle("stats", (q, c) => purchasesOf(q, c).select(() => ({ n: expr.count() })))
        .orderBy(id)
        .execute();
      expect(rows.map((c) => [c.last?.id, c.stats.n])).toEqual([
        [12, 3],
        [13, 1],
        [undefined, 0],
        [undefined, 0],
      ]);
    });

    it("a join's own order is that of its list", async (db) => {
      const query = db
        .customer()
        .join("purchases", (q, c) => purchasesOf(q, c).orderBy(id, "DESC"))
        .orderBy(id);
      expect((await query.first()).purchases.map(id)).toEqual([12, 11, 10]);
    });

    it("a join can select look-alike rows, and include its own relations", async (db) => {
      const first = (build) =>
        db
          .customer()
          .join("purchases", (q, c) => build(purchasesOf(q, c)))
          .orderBy(id)
          .first();
      expect(totalsOf(await first((q) => q.select((p) => ({ total: p.total }))))).toEqual([
        10, 10, 30,
      ]);
      const { purchases } = await first((q) => q.include((p) => p.lines));
      expect(sorted(purchases.map((p) => p.lines?.length ?? 0))).toEqual([0, 0, 2]);
    });

    it("a join can start from values or from a union", async (db) => {
      const only = (n) => db.purchase().where((p) => [expr.eq(p.id, n)]);
      const row = await db
        .customer()
        .joinSingle("fixed", (q) => q.select({ n: 5 }))
        .join("purchases", (q, c) =>
          q.union(only(12), only(13)).where((p) => [expr.eq(p.customerId, c.id)]),
        )
        .where((c) => [expr.eq(c.id, 2)])
        .single();
      expect([row.fixed, totalsOf(row)]).toEqual([{ n: 5 }, [40]]);
    });
  });

  describe("sets and CTEs", () => {
    const between = (db, from, to) =>
      db
        .customer()
        .where((c) => [expr.between(c.id, from, to)])
        .select((c) => ({ id: c.id }));

    for (const [name, ids] of Object.entries({
      union: [1, 2, 2, 3],
      unionDistinct: [1, 2, 3],
      intersect: [2],
      except: [1],
    })) {
      it(`${name} can be ordered, filtered and counted with no wrap`, async (db) => {
        const query = Queryable[name](between(db, 1, 2), between(db, 2, 3));
        expect(await idsOf(query.orderBy(id))).toEqual(ids);
        expect(await query.count()).toBe(ids.length);
        expect(await idsOf(query.where((c) => [expr.gt(c.id, 1)]).orderBy(id))).toEqual(
          ids.filter((n) => n > 1),
        );
      });
    }

    it("a union pairs fields by name, and each part keeps its own limit", async (db) => {
      const first = db
        .purchase()
        .orderBy(id)
        .top(1)
        .select((p) => ({ id: p.id, total: p.total }));
      const last = db
        .purchase()
        .orderBy(id, "DESC")
        .top(1)
        .select((p) => ({ total: p.total, id: p.id }));
      expect(await Queryable.union(first, last).orderBy(id).execute()).toEqual([
        { id: 10, total: 10 },
        { id: 14, total: 50 },
      ]);
    });

    it("a named CTE is written once, however often it is read", async (db) => {
      const big = db
        .purchase()
        .where((p) => [expr.gt(p.total, 20)])
        .cte("big");
      const bigger = big()
        .where((p) => [expr.gt(p.total, 30)])
        .cte("bigger");
      const query = big().joinSingle("same", (q, p) =>
        q.from(bigger()).where((b) => [expr.eq(b.id, p.id)]),
      );
      expect((await query.orderBy(id).execute()).map((p) => p.same?.id)).toEqual([
        undefined,
        13,
        14,
      ]);
      if (!database.isRemote) expect(query.toSql().params).toEqual([20, 30]);
      expect(await Queryable.union(big(), bigger()).count()).toBe(5);
      const buyers = db.customer().where((c) => [
        expr.inQuery(
          c.id,
          bigger().select((p) => ({ id: p.customerId })),
        ),
      ]);
      expect(await idsOf(buyers)).toEqual([2]);
    });

    it("a recursive query follows a chain", async (db) => {
      const chain = db
        .customer()
        .where((c) => [expr.eq(c.id, 1)])
        .select((c) => ({ id: c.id, depth: 0 }))
        .recursive((cte) =>
          cte
            .from(Customer)
            .where((c) => [expr.eq(c.referrerId, c.self[0].id)])
            .select((c) => ({ depth: expr.add(c.self[0].depth, 1), id: c.id })),
        );
      expect(await chain.orderBy(id).execute()).toEqual(
        [0, 1, 2].map((depth) => ({ id: depth + 1, depth })),
      );
      expect(await chain.top(2).count()).toBe(2);
    });
  });

  describe("search", () => {
    for (const [text, ids] of Object.entries({
      "ANN lima": [1, 2, 4],
      "+ann +OSLO": [1, 2],
      "-oslo": [3, 4],
      "%": [3],
      _: [4],
      "b*": [3],
      '"bo 1"': [3],
      " ": [1, 2, 3, 4],
    })) {
      it(`${JSON.stringify(text)} finds its rows`, async (db) => {
        expect(
          await idsOf(
            db
              .customer()
              .search((c) => [c.name, c.city], text)
              .orderBy(id),
          ),
        ).toEqual(ids);
      });
    }
  });

  describe("prepared queries and streams", () => {
    const byId = (db) =>
      db
        .customer()
        .include((c) => c.purchases)
        .where((c) => [expr.eq(c.id, expr.placeholder("id", "number"))]);

    test("a prepared query runs with new values, on a later db", async () => {
      const query = await orm.connect(async (db) => byId(db).prepare());
      await orm.connect(async (db) => {
        expect((await query.execute({ id: 1 }, db)).map(totalsOf)).toEqual([[10, 10, 30]]);
        expect((await query.execute({ id: 2 }, db)).map(totalsOf)).toEqual([[40]]);
        await expect(query.execute({}, db)).rejects.toThrow(/"id" needs a value/);
        await expect(query.execute({ id: 1, di: 2 }, db)).rejects.toThrow(
          /no placeholder named "di"/,
        );
      });
    });

    it("a stream gives every record in order, and can be left early", async (db) => {
      const query = db
        .purchase()
        .include((p) => p.customer)
        .orderBy(id);
      const seen = [];
      for await (const purchase of query.stream({ batchSize: 2 })) seen.push(purchase);
      expect(seen).toEqual(await query.execute());
      for await (const purchase of query.stream({ batchSize: 2 })) if (purchase.id === 10) break;
      expect(await query.count()).toBe(5);
      await expect(byId(db).stream().next()).rejects.toThrow(/one-to-many/);
    });

    it("both work on an executor that can only run definitions", async (near) => {
      const nothing = async () => {};
      const far: any = createDbContext(
        Shop,
        {
          connect: nothing,
          close: nothing,
          beginTransaction: nothing,
          commitTransaction: nothing,
          rollbackTransaction: nothing,
          executeDefs: (defs, metas) => near.executeDefs(defs, metas),
        },
        { database: near.database, schema: near.schema },
      );
      await far.connectWithoutTransaction(async () => {
        expect((await byId(far).prepare().execute({ id: 2 })).map(totalsOf)).toEqual([[40]]);
        expect((await far.customer().orderBy(id).stream().next()).value.id).toBe(1);
      });
    });
  });

  describe("locks", () => {
    it("a locking read gives its rows, and can be counted", async (db) => {
      const query = db
        .purchase()
        .include((p) => p.customer)
        .where((p) => [expr.eq(p.id, 13)])
        .lock();
      expect((await query.single()).customer.id).toBe(2);
      expect(await query.count()).toBe(1);
    });

    // SQLite runs one transaction at a time, so no row is ever found locked.
    test.skipIf(database.dialect === "sqlite")(
      "a locked row is passed over, or refused at once",
      () =>
        orm.connect(async (holder) => {
          const first = (db) => db.customer().where((c) => [expr.eq(c.id, 1)]);
          await first(holder).lock().execute();
          const free = await orm.connect((db) =>
            idsOf(db.customer().orderBy(id).lock({ skipLocked: true })),
          );
          expect(free).toEqual([2, 3, 4]);
          const attempt = orm.connect((db) => first(db).lock({ nowait: true }).execute());
          await expect(attempt).rejects.toMatchObject({ code: "LOCK_TIMEOUT" });
        }),
    );
  });
});

describe("a mistake in a query", () => {
  const Transfer = Procedure("Transfer")
    .params((c) => ({ from: c.int(), to: c.int(), note: c.text().nullable() }))
    .body("");
  const db: any = createDbContext(
    defineDbContext({ tables, procedures: { transfer: Transfer } }),
    {} as any,
    { database: "shop" },
  );
  const ids = () => db.customer().select((c) => ({ id: c.id }));

  test.each<[string, () => unknown, RegExp]>([
    ["an undefined condition", () => db.customer().where(() => [undefined]), /given undefined/],
    ["a JavaScript comparison", () => db.customer().where((c) => [c.id === 1]), /plain boolean/],
    [
      "a condition outside an array",
      () => db.customer().where((c) => expr.eq(c.id, 1)),
      /must return an array/,
    ],
    [
      "an unknown sort column",
      () => db.customer().orderBy((c) => c.nope),
      /orderBy needs a column/,
    ],
    ["an unknown direction", () => db.customer().orderBy(id, "UP"), /"ASC" or "DESC"/],
    ["a page with no order", () => db.customer().limit(0, 5), /orderBy before limit/],
    ["a fractional count", () => db.customer().top(1.5), /whole number/],
    ["an empty selection", () => db.customer().select(() => ({})), /at least one field/],
    [
      "an unknown relation",
      () => db.customer().include((c) => c.purchases.nope),
      /"Purchase" has no relation named "nope"/,
    ],
    ["a join named as a column", () => db.customer().join("name", purchasesOf), /already has/],
    ["a union of unlike queries", () => Queryable.union(ids(), db.customer()), /same fields/],
    [
      "two CTEs of one name",
      () => Queryable.union(ids().cte("a")(), ids().cte("a")()),
      /Two different CTEs/,
    ],
    ["both ways to lock", () => db.customer().lock({ skipLocked: true, nowait: true }), /not both/],
    [
      "an unknown column in a write",
      () => db.customer().getUpdateQueryDef(() => ({ nmae: "x" })),
      /no column named "nmae"/,
    ],
    [
      "a write through a subquery",
      () => db.customer().top(1).wrap().getDeleteQueryDef(),
      /can(not)? write/,
    ],
    [
      "a missing parameter",
      () => db.transfer().getExecProcQueryDef({ from: 1 }),
      /needs the parameter "to"/,
    ],
  ])("%s is refused with its cause", (_, build, message) => {
    expect(build).toThrow(
      expect.objectContaining({ code: "INVALID_QUERY", message: expect.stringMatching(message) }),
    );
  });

  test("a procedure's parameters in another order are put in the declared one", () => {
    expect(Object.keys(db.transfer().getExecProcQueryDef({ to: 2, from: 1 }).params)).toEqual([
      "from",
      "to",
      "note",
    ]);
  });
});
