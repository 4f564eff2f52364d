import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import {
  createDbContext,
  createQueryBuilder,
  DbError,
  defineDbContext,
  dialects,
  expr,
  Table,
  View,
} from "trunkline/orm";
import { describe, expect, test } from "vitest";
import {
  checkBulkInsert,
  checkQueryDefs,
  checkResultMetas,
} from "../../src/orm/check/check-defs.js";
import { parseOrmConformance } from "../support/orm-conformance.js";
import { GeneratedDb, generateQuery } from "../support/query-generator.js";
import { readShared } from "../support/shared.js";
import { CONDITIONS } from "./expression-conditions.js";
import { FUNCTIONS } from "./expression-functions.js";

const e: any = expr;
const table = { name: "t" };
const id = { type: "column", path: ["T", "id"] };
const value = (value) => ({ type: "value", value });
const select = (more = {}) => ({ type: "select", from: table, as: "T", ...more });
const where = (condition) => select({ where: [condition] });
const insert = (records) => ({ type: "insert", table, records });
const times = (length, item) => Array.from({ length }, (_, at) => item(at));
const INT = { type: "number", dataType: { type: "int" } };

function refusalOf(run: () => unknown): string {
  try {
    run();
  } catch (error: any) {
    if (!(error instanceof DbError)) throw error;
    expect(error.code).toBe("INVALID_QUERY");
    return error.message;
  }
  throw new Error("It was not refused.");
}
const refusal = (...defs) => refusalOf(() => checkQueryDefs(defs));

/** What a context gives its executor, when no query finds a row. */
async function record(dbDef, work) {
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
  const db: any = createDbContext(dbDef, executor, { database: "shop" });
  await db.connectWithoutTransaction(() => work(db));
  return sent;
}

const generated = await record(GeneratedDb, async (db) => {
  for (let seed = 0; seed < 300; seed++) await generateQuery(db, seed).query.execute();
});

const expressions = Object.values({ ...CONDITIONS, ...FUNCTIONS })
  .flat()
  .map(([make]) => select({ select: { value: make().expr } }));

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

const written = await record(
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

describe("what passes", () => {
  test("all that deployed clients send passes unchanged", (context) => {
    const { setup, cases } = parseOrmConformance(readShared(context, "conformance/orm.json"));
    for (const { defs, metas } of [
      { defs: setup, metas: undefined },
      ...cases.flatMap(({ steps }) => steps),
    ]) {
      expect(checkQueryDefs(defs)).toEqual(defs);
      expect(checkResultMetas(metas)).toEqual(metas);
    }
  });

  test("the builder's queries, expressions, writes and DDL pass unchanged", () => {
    for (const def of [...generated.defs, ...expressions, ...written.defs])
      expect(checkQueryDefs([def])).toEqual([def]);
    for (const { metas } of [generated, written]) expect(checkResultMetas(metas)).toEqual(metas);
    expect(written.defs.map(({ type }) => type)).toEqual(
      expect.arrayContaining([
        "createTable",
        "createView",
        "addForeignKey",
        "addIndex",
        "acquireLock",
        "savepoint",
        "upsert",
      ]),
    );
    const [[name, columns, records]] = written.bulks;
    expect(checkBulkInsert(name, columns, records)).toEqual({ table: name, columns, records });
  });

  test("every kind of value passes", () => {
    const values = [
      "",
      1.5,
      1n,
      true,
      null,
      new DateTime(),
      new DateOnly(),
      new Time(),
      Uuid.generate(),
      new Uint8Array(1),
    ];
    const defs = [insert(values.map((a) => ({ a }))), ...values.map((a) => where(value(a)))];
    expect(checkQueryDefs(defs)).toStrictEqual(defs);
  });

  test("an undefined field is absent, and is left out of the copy", () => {
    const from = { name: "t", type: undefined, schema: undefined };
    const def = select({ from, top: undefined, orderBy: [[id, undefined, "LAST"]] });
    expect(checkQueryDefs([def])).toStrictEqual([select({ orderBy: [[id, undefined, "LAST"]] })]);
  });

  test("100,000 records, and an in list of as many, pass", () => {
    const records = times(100_000, (at) => ({ a: at, b: "x", c: null }));
    const list = where({ type: "in", source: id, values: times(100_000, value) });
    const [first, second]: any[] = checkQueryDefs([insert(records), list]);
    expect(first.records).toHaveLength(100_000);
    expect(second.where[0].values.at(-1)).toEqual(value(99_999));
  });
});

describe("what is refused", () => {
  const proto = JSON.parse('{"__proto__": 1}');

  test.each([
    [".type", { type: "constructor" }],
    [".as", select({ as: undefined })],
    [".as", select({ as: "a\0" })],
    [".as", select({ as: "a\ud800" })],
    [".isSingle", select({ isSingle: true })],
    [".__proto__", select(proto)],
    [".top", select({ top: -1 })],
    [".top", select({ top: null })],
    [".limit[1]", select({ limit: [0] })],
    [".limit", select({ limit: [0, 1, 2] })],
    [".orderBy[0][1]", select({ orderBy: [[id, "asc; --"]] })],
    [".from", select({ from: [] })],
    [".from[0].type", select({ from: [table] })],
    [".from.type", select({ from: { name: "t", type: "table" } })],
    [".from.name", select({ from: { ...select(), name: "t" } })],
    [".from.where", select({ from: { name: "t", where: [] } })],
    [".select", select({ select: new Map() })],
    ['.select["a.__proto__.b"]', select({ select: { "a.__proto__.b": id } })],
    [".where", select({ where: new Set() })],
    [
      ".where[1].target.type",
      select({ where: [id, { type: "eq", source: id, target: { type: "x" } }] }),
    ],
    [".where[0].type", where({ type: "placeholder", name: "a", kind: "number" })],
    [".where[0].path", where({ type: "column", path: [] })],
    [".where[0].path", where({ type: "column", path: ["a", "b", "c"] })],
    [".where[0].unit", where({ type: "dateDiff", unit: "week", from: id, to: id })],
    [
      ".where[0].targetType.length",
      where({ type: "cast", source: id, targetType: { type: "char", length: "1" } }),
    ],
    [".where[0].value", where(value(id))],
    [".where[0].value", where(value([1]))],
    [".where[0].value", where(value(new Date()))],
    [".records[1].a", insert([{ a: 1 }, { a: id }])],
    [".records[0].__proto__", insert([proto])],
    [".records[0]", insert([new (class Row {})()])],
    [
      ".columns[0].default",
      { type: "createTable", table, columns: [{ name: "a", dataType: INT.dataType, default: {} }] },
    ],
  ])("a fault at defs[0]%s is named by its path", (path, def) => {
    expect(refusal(def).split(" ")[0]).toBe(`defs[0]${path}`);
  });

  test("each limit is named when it is passed", () => {
    const cycle: any = { type: "not" };
    cycle.arg = cycle;
    expect(refusal(where(cycle))).toContain("128 levels of depth");

    let doubling: any = id;
    for (let level = 0; level < 60; level++)
      doubling = { type: "add", source: doubling, target: doubling };
    expect(refusal(where(doubling))).toContain("200000 nodes");

    const joined = (count) => select({ joins: times(count, () => select()) });
    expect(checkQueryDefs([joined(128), joined(128)])).toHaveLength(2);
    expect(refusal(select({ joins: [joined(128)] }))).toContain("128 joins");
    expect(refusal(select({ as: "a".repeat(513) }))).toContain("512 characters");
    expect(refusal(...times(10_001, () => select()))).toContain("10000 definitions");

    const sparse = (count) => insert(times(count, (at) => ({ [`c${at}`]: 1 })));
    expect(refusal(sparse(2500))).toContain("5000000 values");
    expect(refusal(insert([Object.assign({}, ...sparse(4097).records)]))).toContain("4096 columns");
  });

  test("a result's description is checked too", () => {
    const refused = (meta) => refusalOf(() => checkResultMetas([undefined, meta]));
    expect(refused({ columns: { a: "Date" }, joins: {} })).toMatch(/^metas\[1\]\.columns\.a /);
    expect(refused({ columns: {}, joins: { a: {} } })).toMatch(/^metas\[1\]\.joins\.a\.isSingle /);
  });
});

describe("a bulk insert", () => {
  test.each([
    ["a.b", { name: "a.b" }],
    ['"d"."s"."t"".u"', { database: "d", schema: "s", name: 't".u' }],
    ['"s"."t"', { schema: "s", name: "t" }],
    ["[d].[dbo].[t]]]", { database: "d", schema: "dbo", name: "t]" }],
    ["`d`.`t`", { database: "d", name: "t" }],
  ])("reads the table's name %s", (text, name) => {
    expect(checkBulkInsert(text, {}, []).table).toStrictEqual(name);
  });

  test.each(["", '""', '"t', '"t"; --', '"a"."b"."c"."d"', '"a".[b]', 1])(
    "refuses the name %j",
    (name) => {
      expect(refusalOf(() => checkBulkInsert(name, {}, []))).toMatch(/^tableName/);
    },
  );

  test("refuses a bad column, a bad value and a column that was not described", () => {
    const refused = (columns, records) => refusalOf(() => checkBulkInsert("t", columns, records));
    expect(refused({ a: { ...INT, dataType: { type: "x" } } }, [])).toMatch(
      /^columnDefs\.a\.dataType\.type /,
    );
    expect(refused({ a: INT }, [{ a: {} }])).toMatch(/^records\[0\]\.a must/);
    expect(refused({ a: INT }, [{ b: 1 }])).toMatch(/^records\[0\]\.b is not/);
  });
});

describe("mutated definitions", () => {
  const MARKER = "zqzq";
  const TEXTS = ["", "'", '"', "`", "]", "\\'", "\\", "$$", "$1", "?", "\0", "\x000\0"].map(
    (breaker) => `${MARKER}${breaker} ${MARKER}`,
  );
  const ODDITIES = [
    undefined,
    null,
    -1,
    0,
    0.5,
    1e21,
    NaN,
    2n,
    true,
    "",
    "constructor",
    [],
    {},
    [MARKER],
    value(MARKER),
    id,
    select(),
  ];
  const QUOTED = {
    postgresql: /\bE'(?:[^'\\]|''|\\[^])*'|'(?:[^']|'')*'|"(?:[^"]|"")*"/g,
    mysql: /'(?:[^'\\]|''|\\[^])*'|`(?:[^`]|``)*`/g,
    mssql: /'(?:[^']|'')*'|\[(?:[^\]]|\]\])*\]/g,
    sqlite: /'(?:[^']|'')*'|`(?:[^`]|``)*`|"(?:[^"]|"")*"/g,
  };
  const builders = [
    ...dialects.map((dialect) => [dialect, createQueryBuilder(dialect)] as const),
    ["mysql", createQueryBuilder("mysql", { isMariaDb: true })] as const,
  ];

  const slotsOf = (node): [any, string][] =>
    Array.isArray(node) || node?.constructor === Object
      ? Object.keys(node).flatMap((key) => [[node, key] as [any, string], ...slotsOf(node[key])])
      : [];

  test("each is refused, or compiles with its text only inside quotes", () => {
    let state = 1;
    const pick = (items) =>
      items[Math.floor(((state = (state * 48_271) % 0x7fffffff) / 0x7fffffff) * items.length)];
    // Raw SQL is meant to reach the database as it is.
    const pools = [generated.defs, expressions, written.defs].map((defs) =>
      defs.filter((def) => !slotsOf(def).some(([, key]) => key === "sql")),
    );
    const faults = new Set<string>();
    const counts = { refused: 0, compiled: 0, quoted: 0 };
    const rounds = Number(process.env.TRUNKLINE_TEST_MUTATIONS ?? 4000);

    for (let round = 0; round < rounds; round++) {
      const [mutant, donor] = checkQueryDefs([pick(pick(pools)), pick(pick(pools))]);
      const [node, key] = pick(slotsOf(mutant));
      const [from, taken] = pick(slotsOf(donor));
      pick([
        () => (node[key] = pick(TEXTS)),
        () => (node[key] = pick(ODDITIES)),
        () => (node[key] = from[taken]),
        () => (node[Array.isArray(node) ? node.length : taken] = from[taken]),
        () => (node[pick(TEXTS)] = node[key]),
      ])();

      let def;
      try {
        [def] = checkQueryDefs([mutant]);
      } catch (error) {
        if (!(error instanceof DbError) || error.code !== "INVALID_QUERY") throw error;
        counts.refused++;
        continue;
      }
      for (const [dialect, builder] of builders) {
        try {
          const { sql } = builder.build(def);
          counts.compiled++;
          if (sql.includes(MARKER)) counts.quoted++;
          if (sql.replace(QUOTED[dialect], "").includes(MARKER)) faults.add(`${dialect}: ${sql}`);
        } catch (error: any) {
          if (!(error instanceof DbError)) faults.add(error.stack.split("\n", 3).join());
        }
      }
    }
    expect([...faults].slice(0, 10)).toEqual([]);
    for (const count of Object.values(counts)) expect(count).toBeGreaterThan(rounds / 10);
  }, 60_000);
});
