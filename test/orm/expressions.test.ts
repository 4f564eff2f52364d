import { DateTime } from "trunkline/common";
import {
  createQueryBuilder,
  defineDbContext,
  dialects,
  expr as e,
  inferColumnPrimitiveStr,
} from "trunkline/orm";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { onEachRoute } from "../support/orm-routes.js";
import { CONDITIONS } from "./expression-conditions.js";
import { FUNCTIONS } from "./expression-functions.js";
import { ONE, one } from "./expression-row.js";

const CASES = { ...CONDITIONS, ...FUNCTIONS };
const id = e.col("number", "T", "id");
const team = e.col("string", "T", "team");
const points = e.col("number", "T", "points");
const SCORES = [
  ["a", 1],
  ["a", 2],
  ["a", 2],
  ["b", null],
  ["b", 10],
].map(([team, points], at) => ({ id: at + 1, team, points }));

const select = (table: string, value: any, more = {}): any => ({
  type: "select",
  from: { name: table },
  as: "T",
  select: { value: value.expr },
  ...more,
});

onEachRoute((database) => {
  let orm;
  const run = (defs, metas?) => orm.connectWithoutTransaction((db) => db.executeDefs(defs, metas));
  async function valuesOf(table: string, value: any, more = {}) {
    const [rows] = await run(
      [select(table, value, more)],
      [{ columns: { value: value.dataType }, joins: {} }],
    );
    return rows.map((row) => row.value);
  }
  const byId = (value: any) => valuesOf("Score", value, { orderBy: [[id.expr]] });

  beforeAll(async () => {
    orm = await database.openOrm(defineDbContext({}));
    const columns = Object.entries(ONE).map(([name, [, dataType]]) => ({
      name,
      dataType,
      nullable: true,
    }));
    await run([
      { type: "createTable", table: { name: "One" }, columns },
      {
        type: "insert",
        table: { name: "One" },
        records: [
          Object.fromEntries(Object.entries(ONE).map(([name, column]) => [name, column[2]])),
        ],
      },
      {
        type: "createTable",
        table: { name: "Score" },
        columns: [
          { name: "id", dataType: { type: "int" } },
          { name: "team", dataType: { type: "varchar", length: 5 } },
          { name: "points", dataType: { type: "int" }, nullable: true },
        ],
        primaryKey: ["id"],
      },
      { type: "insert", table: { name: "Score" }, records: SCORES },
    ]);
  });
  afterAll(() => orm?.close());

  test.for(Object.keys(CASES))("%s", { timeout: 60_000 }, async (name) => {
    for (const [build, expected] of CASES[name] as any) {
      const value = build();
      const label = String(build).replace(/__vite_ssr_import_\d+__\./g, "");
      const found = await valuesOf("One", value).catch((error) => error.message);
      expect
        .soft(found, label)
        .toEqual([expected?.near ? expect.closeTo(expected.near, 12) : expected]);
      if (value.dataType !== "boolean") continue;
      // A filter is spelled differently from a value, and has to agree with it.
      const kept = await valuesOf("One", one.seven, { where: [value.expr] }).catch(
        (error) => error.message,
      );
      expect.soft(kept, `where ${label}`).toEqual(expected ? [7] : []);
    }
  });

  test.skipIf(database.dialect === "mssql")(
    "regexp finds a match anywhere, and fails on a bad pattern",
    async () => {
      expect(await valuesOf("One", e.regexp(one.word, "^.r(g|x)"))).toEqual([true]);
      expect(await valuesOf("One", e.regexp(one.word, "GER"))).toEqual([false]);
      expect(await valuesOf("One", e.regexp(one.noText, "a"))).toEqual([undefined]);
      await expect(valuesOf("One", e.regexp(one.word, "("))).rejects.toMatchObject({
        name: "DbError",
      });
    },
  );

  test("aggregates pass over NULLs, and are NULL of no rows", async () => {
    const table: [any, number, number?][] = [
      [e.count(), 5, 0],
      [e.count(points), 4, 0],
      [e.count(points, true), 3, 0],
      [e.sum(points), 15],
      [e.avg(points), 3.75],
      [e.avg(e.if(e.lt(id, 4), points)), 5 / 3],
      [e.min(points), 1],
      [e.max(points), 10],
      [e.variance(points), 52.75 / 3],
      [e.variancePop(points), 52.75 / 4],
      [e.stddev(points), Math.sqrt(52.75 / 3)],
      [e.stddevPop(points), Math.sqrt(52.75 / 4)],
    ];
    for (const [value, ofAll, ofNone] of table) {
      expect
        .soft(await valuesOf("Score", value), value.expr.type)
        .toEqual([expect.closeTo(ofAll, 12)]);
      expect.soft(await valuesOf("Score", value, { where: [e.lt(id, 0).expr] })).toEqual([ofNone]);
    }
    expect(await valuesOf("One", e.stddev(one.seven))).toEqual([undefined]);
  });

  test("window functions see their partition and frame", async () => {
    const inOrder = { orderBy: [[id]] } as const;
    const inTeam = { partitionBy: [team], ...inOrder };
    const byPoints = { orderBy: [[points, "ASC", "LAST"]] } as const;
    const NULL = undefined;
    const table: [() => any, unknown[]][] = [
      [() => e.rowNumber(inTeam), [1, 2, 3, 1, 2]],
      [() => e.sub(e.rowNumber(inOrder), 3), [-2, -1, 0, 1, 2]],
      [() => e.sub(e.ntile(5, inOrder), 3), [-2, -1, 0, 1, 2]],
      [() => e.rank(byPoints), [1, 2, 2, 5, 4]],
      [() => e.rank({}), [1, 1, 1, 1, 1]],
      [() => e.denseRank({ orderBy: [[points, "DESC", "FIRST"]] }), [4, 3, 3, 1, 2]],
      [() => e.percentRank(byPoints), [0, 0.25, 0.25, 1, 0.75]],
      [() => e.cumeDist(byPoints), [0.2, 0.6, 0.6, 1, 0.8]],
      [() => e.ntile(2, inOrder), [1, 1, 1, 2, 2]],
      [() => e.lag(points, inOrder), [NULL, 1, 2, 2, NULL]],
      [() => e.lag(points, inTeam, { default: 0 }), [0, 1, 2, 0, NULL]],
      [() => e.lead(points, inOrder, { offset: 2, default: -1 }), [2, NULL, 10, -1, -1]],
      [() => e.firstValue(points, inTeam), [1, 1, 1, NULL, NULL]],
      [() => e.lastValue(id, inTeam), [3, 3, 3, 5, 5]],
      [() => e.sumOver(points, inOrder), [1, 3, 5, 5, 15]],
      [
        () => e.sumOver(points, { ...inOrder, frame: { unit: "rows", from: -1, to: 1 } }),
        [3, 5, 4, 12, 10],
      ],
      [
        () =>
          e.maxOver(id, { orderBy: [[team]], frame: { unit: "range", from: "unbounded", to: 0 } }),
        [3, 3, 3, 5, 5],
      ],
      [() => e.avgOver(id, { partitionBy: [team] }), [2, 2, 2, 4.5, 4.5]],
      [() => e.minOver(points, { partitionBy: [team] }), [1, 1, 1, 10, 10]],
      [() => e.countOver({}), [5, 5, 5, 5, 5]],
      [() => e.countOver(inTeam, points), [1, 2, 3, 0, 1]],
    ];
    for (const [build, expected] of table) {
      expect
        .soft(await byId(build()).catch((error) => error.message), String(build))
        .toEqual(expected);
    }
    expect((await byId(e.rowNum())).toSorted()).toEqual([1, 2, 3, 4, 5]);
  });

  test("subqueries give a list, a test or a value", async () => {
    const other = e.col("number", "U", "id");
    const query = (value: any, more = {}) => ({
      getSelectQueryDef: () => select("Score", value, { as: "U", ...more }),
    });
    const lastTwo = query(other, { orderBy: [[other.expr, "DESC"]], top: 2 });
    const later = { where: [e.gt(other, id).expr] };
    expect(await byId(e.inQuery(id, lastTwo))).toEqual([false, false, false, true, true]);
    expect(await byId(e.exists(query(other, later)))).toEqual([true, true, true, true, false]);
    expect(await byId(e.subquery("number", query(e.min(other), later)))).toEqual([
      2,
      3,
      4,
      5,
      undefined,
    ]);
  });

  test("random differs from row to row, and now is the present", async () => {
    const numbers = await byId(e.random());
    expect(new Set(numbers.filter((number) => number >= 0 && number < 1)).size).toBe(5);
    const [now] = await valuesOf("One", e.now());
    expect(now).toBeInstanceOf(DateTime);
    expect(Math.abs(now.tick - Date.now())).toBeLessThan(10 * 60_000);
  });

  test("a placeholder that may be NULL matches NULL", async (context) => {
    database.skipIfRemote(
      context,
      "A client fills placeholders in itself, and has no executePrepared.",
    );
    const where = [e.eq(points, e.placeholder("points", "number", { nullable: true })).expr];
    const def = select("Score", e.add(id, e.placeholder("more", "number")), { where });
    const find = (values) =>
      orm.connectWithoutTransaction((db) =>
        db
          .getExecutor(true)
          .executePrepared(def, { columns: { value: "number" }, joins: {} }, values),
      );
    expect(await find({ points: 10, more: 0.5 })).toEqual([{ value: 5.5 }]);
    expect(await find({ points: undefined, more: 0 })).toEqual([{ value: 4 }]);
  });

  test("a view holds its values as literals", async () => {
    const value = e.concat(
      e.upper("é'\\"),
      e.raw("number")`${id}-${-1}`,
      e.if(e.in(id, [1, 5]), "!"),
    );
    await run([
      {
        type: "createView",
        view: { name: "Shout" },
        queryDef: select("Score", value, { where: [e.like(team, "b%").expr] }),
      },
    ]);
    expect((await valuesOf("Shout", e.col("string", "T", "value"))).toSorted()).toEqual([
      "É'\\5",
      "É'\\6!",
    ]);
  });
});

describe.for(dialects)("the SQL for %s", (dialect) => {
  const build = (condition: any) =>
    createQueryBuilder(dialect).build(
      select("Score", id, { where: [condition.expr ?? condition] }),
    );

  test("eq is a plain = where a side is never NULL, so that an index serves", () => {
    for (const target of [1, e.val("number", 1), e.placeholder("id", "number")]) {
      expect(build(e.eq(id, target)).sql).toMatch(/WHERE .T.\..id. = (\?|\$1|@p1)$/);
    }
  });

  test("every expression compiles within the limit on parameters", () => {
    for (const [make] of Object.values(CASES).flat()) {
      expect(createQueryBuilder(dialect).build(select("One", make())).params.length).toBeLessThan(
        2098,
      );
    }
  });

  test("a word of a definition that is not known is refused", () => {
    const bad: any = "constructor";
    for (const definition of [
      { type: bad },
      { type: "column", path: [] },
      { type: "excluded", column: "id" },
      { type: "raw", sql: "$2", params: [id.expr] },
      { type: "window", fn: { type: bad }, spec: {} },
      e.placeholder("p", bad),
      e.dateAdd(bad, one.date, 1),
      e.dateDiff(bad, one.date, one.date),
      e.round(id, bad),
      e.cast(id, { type: bad }),
      e.cast(id, { type: "varchar", length: bad }),
      e.jsonGet(one.doc, ["a"], bad),
      e.jsonGet(one.doc, [-1]),
      e.ntile(bad, {}),
      e.lag(id, {}, { offset: bad }),
      e.rank({ orderBy: [[id, bad]] }),
      e.rank({ orderBy: [[id, "ASC", bad]] }),
      e.sumOver(id, { frame: { unit: bad, from: 0, to: 0 } }),
      e.sumOver(id, { frame: { unit: "rows", from: bad, to: 0 } }),
    ]) {
      expect(() => build(definition), JSON.stringify(definition)).toThrow(
        expect.objectContaining({ code: "INVALID_QUERY" }),
      );
    }
  });

  test("nesting whose SQL would fill the memory is refused", () => {
    let value: any = id;
    for (let depth = 0; depth < 40; depth++) value = e.sqrt(value);
    expect(() => build(value)).toThrow("Nest it less deeply");
  });

  test("a function with no SQL for the dialect is refused by name", () => {
    const soundex = e.defineFunction("soundex", { args: ["string"], returns: "string", sql: {} });
    expect(() => build(soundex(team))).toThrow(new RegExp(`${dialect}.*soundex`));
  });
});

test("SQL Server refuses what it cannot do", () => {
  const build = (value: any) => () => createQueryBuilder("mssql").build(select("Score", value));
  expect(build(e.regexp(team, "a"))).toThrow(/SQL Server.*regexp/);
  expect(
    build(e.sumOver(id, { orderBy: [[id]], frame: { unit: "range", from: -1, to: 0 } })),
  ).toThrow(/SQL Server.*range frame/);
});

test("a value of no column kind is an error that names its type", () => {
  expect(inferColumnPrimitiveStr(new DateTime())).toBe("DateTime");
  expect(() => inferColumnPrimitiveStr(new Date() as any)).toThrow("type Date has no column kind");
});
