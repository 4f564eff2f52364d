import { createOrm } from "trunkline/db";
import {
  defineDbContext,
  definePolicies,
  expr as typedExpr,
  Queryable,
  Table,
  withPolicies,
} from "trunkline/orm";
import { afterAll, beforeAll, beforeEach, expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import { failureOf } from "../support/server.js";

const expr: any = typedExpr;

const user: any = Table("Person")
  .columns((c) => ({ name: c.varchar(20), secret: c.varchar(20) }))
  .primaryKey("name")
  .relations((r) => ({ notes: r.foreignKeyTarget(() => note, "author") }));
const note: any = Table("Note")
  .columns((c) => ({
    id: c.int().autoIncrement(),
    owner: c.varchar(20),
    slug: c.varchar(20),
    text: c.varchar(20).default("1"),
    cost: c.int().default(0),
    pinned: c.boolean().default(false),
  }))
  .primaryKey("id")
  .indexes((i) => [i.index("slug").unique()])
  .relations((r) => ({ author: r.foreignKey(["owner"], () => user) }));
const tag: any = Table("Tag")
  .columns((c) => ({ noteId: c.int(), word: c.varchar(20) }))
  .primaryKey("noteId", "word");
const audit: any = Table("Audit")
  .columns((c) => ({ id: c.int() }))
  .primaryKey("id");
const Notes = defineDbContext({ tables: { user, note, tag, audit } });

const policies = definePolicies(Notes as any, (name: string): any => ({
  user: { allow: ["select"], hidden: ["secret"] },
  note: {
    allow: ["select", "insert", "update", "delete"],
    where: (row) => [expr.eq(row.owner, name)],
    hidden: ["cost"],
    readOnly: ["pinned", "cost"],
    set: { owner: name },
  },
  tag: {
    allow: ["select", "insert", "update"],
    where: (row, db) => [
      expr.exists(db.note().where((n) => [expr.eq(n.id, row.noteId), expr.eq(n.owner, name)])),
    ],
  },
}));

const column = (...path) => ({ type: "column", path });

onEachDatabase((database) => {
  let orm;
  const asAdmin = (work) => orm.connectWithoutTransaction(work);
  const asAnn = (work, given = policies) => asAdmin((db) => withPolicies(db, given, "ann", work));
  const codeOf = async (work) => (await failureOf(asAnn(work))).code;
  const everything = () =>
    asAdmin(async (db) => [
      await db
        .note()
        .orderBy((n) => n.id)
        .execute(),
      await db
        .tag()
        .orderBy((t) => t.noteId)
        .orderBy((t) => t.word)
        .execute(),
    ]);

  beforeAll(async () => {
    orm = createOrm(Notes, database.config);
    await asAdmin(async (db) => {
      await db.initialize();
      await db.user().insert([
        { name: "ann", secret: "s1" },
        { name: "bob", secret: "s2" },
      ]);
    });
  });
  afterAll(() => orm.close());
  beforeEach(() =>
    asAdmin(async (db) => {
      await db.note().delete();
      await db.tag().delete();
      await db.note().insert([
        { id: 1, owner: "ann", slug: "a", cost: 77 },
        { id: 2, owner: "bob", slug: "b", text: "bob's own", cost: 88 },
      ]);
      await db.tag().insert([
        { noteId: 1, word: "x" },
        { noteId: 2, word: "y" },
      ]);
    }),
  );

  test("a filter holds wherever its table appears", async () => {
    const ids = (query) => query.select((n) => ({ id: n.id }));
    const answers = await asAnn(async (db) => ({
      plain: await ids(db.note()).execute(),
      union: await Queryable.union(ids(db.note()), ids(db.note())).execute(),
      cte: await ids(db.note()).cte("Note")().execute(),
      included: (
        await db
          .user()
          .orderBy((u) => u.name)
          .include((u) => u.notes)
          .execute()
      ).map((u) => u.notes?.length),
      exists: await db
        .user()
        .where((u) => [expr.exists(db.note().where((n) => [expr.eq(n.owner, u.name)]))])
        .count(),
      tags: await db.tag().execute(),
    }));
    expect(answers).toEqual({
      plain: [{ id: 1 }],
      union: [{ id: 1 }, { id: 1 }],
      cte: [{ id: 1 }],
      included: [1, undefined],
      exists: 1,
      tags: [{ noteId: 1, word: "x" }],
    });
  });

  test("a CTE named as a table does not stand in for it inside a filter", async () => {
    const fake = {
      type: "select",
      as: "f",
      select: { id: { type: "value", value: 2 }, owner: { type: "value", value: "ann" } },
    };
    const def = {
      type: "select",
      from: { name: "Tag" },
      as: "t",
      select: { word: column("t", "word") },
      ctes: [{ name: "Note", query: fake }],
    };
    expect(await asAnn((db) => db.executeDefs([def]))).toEqual([[{ word: "x" }]]);
  });

  test("a hidden column is left out of rows, includes, subqueries and output", async () => {
    const results = await asAnn(async (db) => [
      await db
        .note()
        .include((n) => n.author)
        .execute(),
      await db.note().wrap().execute(),
      await db.executeDefs([{ type: "select", from: { name: "Note" }, as: "n" }]),
      await db.note().update(() => ({ text: "2" }), ["slug", "cost"]),
      await db.note().delete(["cost"]),
    ]);
    expect(results[0]).toStrictEqual([
      { id: 1, owner: "ann", slug: "a", text: "1", pinned: false, author: { name: "ann" } },
    ]);
    expect(results.slice(3)).toStrictEqual([[{ slug: "a" }], [{}]]);
    expect(
      JSON.stringify(results, (_, value) => (typeof value === "bigint" ? Number(value) : value)),
    ).not.toMatch(/77|cost|s1/);
  });

  test.each<[string, (db) => unknown]>([
    [
      "filtering by a hidden column",
      (db) =>
        db
          .note()
          .where((n) => [expr.gt(n.cost, 1)])
          .execute(),
    ],
    [
      "ordering by one",
      (db) =>
        db
          .note()
          .orderBy((n) => n.cost)
          .execute(),
    ],
    [
      "computing with one",
      (db) =>
        db
          .note()
          .select((n) => ({ x: expr.sum(n.cost) }))
          .execute(),
    ],
    [
      "filtering by one under another name",
      (db) =>
        db
          .note()
          .select((n) => ({ x: n.cost }))
          .wrap()
          .where((n) => [expr.gt(n.x, 1)])
          .execute(),
    ],
    [
      "one as a subquery's value",
      (db) =>
        db
          .user()
          .where(() => [
            expr.inQuery(
              77,
              db.note().select((n) => ({ x: n.cost })),
            ),
          ])
          .execute(),
    ],
    [
      "intersecting with one",
      (db) =>
        Queryable.intersect(
          db.note().select((n) => ({ x: n.id })),
          db.note().select((n) => ({ x: n.cost })),
        ).execute(),
    ],
    [
      "copying one in an update",
      (db) =>
        db.note().update((n) => ({ text: expr.cast(n.cost, { type: "varchar", length: 9 }) })),
    ],
    [
      "copying one in an insert",
      (db) =>
        db
          .user()
          .select((u) => ({ slug: u.secret }))
          .insertInto(note),
    ],
    [
      "deleting by one",
      (db) =>
        db
          .note()
          .where((n) => [expr.eq(n.cost, 77)])
          .delete(),
    ],
    ["a table with no rule", (db) => db.audit().execute()],
    [
      "such a table in a subquery",
      (db) =>
        db
          .note()
          .where(() => [expr.exists(db.audit())])
          .execute(),
    ],
    [
      "another spelling of a table",
      (db) => db.executeDefs([{ type: "select", from: { name: "note" }, as: "n" }]),
    ],
    [
      "another schema",
      (db) =>
        db.executeDefs([{ type: "select", from: { schema: "other", name: "Note" }, as: "n" }]),
    ],
    [
      "another database",
      (db) =>
        db.executeDefs([{ type: "select", from: { database: "other", name: "Note" }, as: "n" }]),
    ],
    [
      "raw SQL",
      (db) =>
        db
          .note()
          .select(() => ({ x: expr.raw("number")`1` }))
          .execute(),
    ],
    [
      "a custom function",
      (db) =>
        db.executeDefs([
          {
            type: "select",
            as: "n",
            select: { x: { type: "custom", name: "f", sql: {}, params: [] } },
          },
        ]),
    ],
    ["a procedure", (db) => db.executeDefs([{ type: "execProc", procedure: { name: "p" } }])],
    ["switchFk", (db) => db.note().switchFk(false)],
    ["an operation that is not allowed", (db) => db.tag().delete()],
    ["a lock for a reader", (db) => db.user().lock().execute()],
    ["writing a read-only column", (db) => db.note().update(() => ({ pinned: true }))],
    ["inserting one in bulk", (db) => db.note().bulkInsert([{ slug: "c", pinned: true }])],
    [
      "another spelling of one",
      (db) =>
        db.executeDefs([
          { type: "insert", table: { name: "Note" }, records: [{ slug: "c", PINNED: true }] },
        ]),
    ],
    ["choosing an id", (db) => db.note().insert([{ id: 99, slug: "c" }])],
    ["changing what the server set", (db) => db.note().update(() => ({ owner: "bob" }))],
    [
      "inserting outside the filter",
      (db) =>
        db.tag().insert([
          { noteId: 1, word: "ok" },
          { noteId: 2, word: "z" },
        ]),
    ],
    ["moving a row outside the filter", (db) => db.tag().update(() => ({ noteId: 2 }))],
    [
      "updating another's row through a conflict",
      (db) =>
        db
          .note()
          .onConflict(["slug"], () => ({ text: "mine" }))
          .insert([{ slug: "b" }], ["text"]),
    ],
  ])("%s is refused, and changes nothing even if the caller goes on", async (_, work) => {
    const before = await everything();
    expect(await asAnn(async (db) => (await failureOf((async () => work(db))())).code)).toBe(
      "FORBIDDEN",
    );
    expect(await everything()).toEqual(before);
  });

  test("a column cannot be reached by an alias that the database would match loosely", async () => {
    const update = (path) => ({
      type: "update",
      table: { name: "Note" },
      as: "T",
      record: { text: column(...path) },
    });
    for (const path of [["t", "cost"], ["T", "COST"], ["cost"], ["Note", "cost"]]) {
      expect(await codeOf((db) => db.executeDefs([update(path)])), path.join()).toBe(
        "INVALID_QUERY",
      );
    }
  });

  test("every kind of insert gets the server's values, and no write touches another's rows", async () => {
    const [[, bobs]] = await everything();
    await asAnn(async (db) => {
      const bySlug = (slug) => db.note().where((n) => [expr.eq(n.slug, slug)]);
      await db.note().insert([{ slug: "c", owner: "bob" }]);
      await db.note().bulkInsert([{ slug: "d" }]);
      await bySlug("b").insertIfNotExists({ slug: "e" });
      await bySlug("b").upsert(() => ({ slug: "f", owner: "bob" }));
      await bySlug("a")
        .select((n) => ({ slug: expr.concat(n.slug, "g") }))
        .insertInto(note);
      await db
        .note()
        .onConflict(["slug"], (row) => ({ text: expr.concat(row.text, "+") }))
        .insert([{ slug: "a" }, { slug: "h" }]);
      await db
        .note()
        .onConflict(["slug"])
        .insert([{ slug: "b" }]);
      await db
        .note()
        .include((n) => n.author)
        .where((n) => [expr.ne(n.author.name, "x"), expr.ne(n.slug, "a")])
        .update(() => ({ text: "2" }));
      await db
        .note()
        .where((n) => [expr.or([expr.eq(n.slug, "b"), expr.eq(n.slug, "d")])])
        .delete();
    });
    const [notes] = await everything();
    expect(notes.filter((row) => row.owner === "bob")).toEqual([bobs]);
    expect(
      notes.filter((row) => row.owner === "ann").map((row) => `${row.slug} ${row.text}`),
    ).toEqual(["a 1+", "c 2", "e 2", "f 2", "ag 2", "h 2"]);
  });

  test("an expression that would fail on another's row does not", async () => {
    const isOne = (n) => [expr.eq(expr.cast(n.text, { type: "int" }), 1)];
    // A filter that costs more than the caller's condition is one that a planner tests last.
    const costly = definePolicies(Notes as any, (name: string): any => ({
      note: {
        allow: ["select", "update"],
        where: (n, db) => [
          expr.eq(
            expr.subquery(
              "string",
              db
                .user()
                .where((u) => [expr.eq(u.name, n.owner)])
                .select((u) => ({ name: u.name })),
            ),
            name,
          ),
        ],
      },
    }));
    expect(await asAnn((db) => db.note().where(isOne).count(), costly)).toBe(1);
    expect(
      await asAnn(
        (db) =>
          db
            .note()
            .where(isOne)
            .update(() => ({ text: "2" }), ["id"]),
        costly,
      ),
    ).toEqual([{ id: 1 }]);
  });

  test("a database's error keeps its code and loses its text", async () => {
    expect(await failureOf(asAnn((db) => db.note().insert([{ slug: "b" }])))).toMatchObject({
      code: "UNIQUE_VIOLATION",
      message: "The database refused the query: UNIQUE_VIOLATION.",
    });
  });

  test("a nested transaction rolls back alone", async () => {
    await asAnn(async (db) => {
      await db.note().insert([{ slug: "kept" }]);
      await failureOf(
        db.transaction((tx) =>
          tx
            .note()
            .insert([{ slug: "undone" }])
            .then(() => Promise.reject(new Error())),
        ),
      );
    });
    expect((await everything())[0].map((row) => row.slug)).toEqual(["a", "b", "kept"]);
  });

  test.each([
    [{ note: { allow: ["select"], wher: () => [] } }, /unknown field "wher"/],
    [{ note: { allow: ["select"], hidden: ["cots"] } }, /"cots", which is not a column/],
    [{ note: { allow: ["select"], set: { owner: undefined } } }, /to undefined/],
    [{ note: { allow: "select" } }, /needs allow/],
    [{ note: { allow: ["select"], where: () => [undefined] } }, /where/],
    [{ notes: { allow: ["select"] } }, /no table or view/],
  ])("a slip in a rule fails closed: %j", async (rules, reason) => {
    await expect(
      asAnn(
        (db) => db.note().execute(),
        definePolicies(Notes as any, (): any => rules),
      ),
    ).rejects.toThrow(reason);
  });
});
