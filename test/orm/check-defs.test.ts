import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { DbError } from "trunkline/orm";
import { describe, expect, test } from "vitest";
import {
  checkBulkInsert,
  checkQueryDefs,
  checkResultMetas,
} from "../../src/orm/check/check-defs.js";
import { parseOrmConformance } from "../support/orm-conformance.js";
import { readShared } from "../support/shared.js";
import { expressions, generated, written } from "./sample-defs.js";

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
