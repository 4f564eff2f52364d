import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { parseQueryResult } from "trunkline/orm";
import { expect, test } from "vitest";
import { dateTimeFromText, dateTimeToText } from "../../src/orm/result/date-text.js";
import { readRows } from "../../src/orm/result/read-rows.js";

const ID = "0f8fad5b-d9cb-469f-a165-70867728950e";
const read = async (kind, value) =>
  (await parseQueryResult<any>([{ value }], { columns: { value: kind }, joins: {} }))![0].value;
const many = (...paths) => Object.fromEntries(paths.map((path) => [path, { isSingle: false }]));

test.each([
  ["number", "19.99", 19.99],
  ["number", 7n, 7],
  ["number", "9007199254740991", 9007199254740991],
  ["number", "3.3333333333333333", 10 / 3],
  ["bigint", "9007199254740993", 9007199254740993n],
  ["string", 1.5, "1.5"],
  ["boolean", "f", false],
  ["boolean", 1, true],
  ["DateTime", "2026-01-07T10:00:00.000+09:00", new DateTime(Date.UTC(2026, 0, 7, 1))],
  ["DateTime", "2024-02-29", new DateTime(Date.UTC(2024, 1, 29))],
  ["DateOnly", "2024-02-29 00:00:00", new DateOnly(2024, 2, 29)],
  ["Time", "07:08:09.010000", new Time(7, 8, 9, 10)],
  ["Uuid", new Uuid(ID).toBytes(), new Uuid(ID)],
  ["Bytes", Buffer.of(1), Uint8Array.of(1)],
  ["Json", '{"a":null}', { a: null }],
])("a %s is read from %o", async (kind, cell, value) => {
  expect(await read(kind, cell)).toStrictEqual(value);
});

test.each([
  ["number", "9007199254740993"],
  ["number", 2n ** 60n],
  ["number", "many"],
  ["boolean", "perhaps"],
  ["DateTime", "0000-00-00 00:00:00"],
  ["DateTime", "2025-02-30 00:00:00"],
])("a %s is not read from %o, and the error names the column", async (kind, cell) => {
  await expect(read(kind, cell)).rejects.toMatchObject({
    code: "INVALID_VALUE",
    message: expect.stringContaining('"value"'),
  });
});

test("a long fraction is rounded if it is computed, and refused if it is stored", () => {
  const column = (table) => ({ type: "column", path: [table, "x"] });
  const select = (from, as, x): any => ({ type: "select", from, as, select: { x } });
  const run = (inner) => () =>
    readRows(
      { columns: ["x"], rows: [["0.12345678901234567891"]] },
      { columns: { x: "number" }, joins: {} },
      { offsetMinutes: 0, def: select(select({ name: "T" }, "a", inner), "b", column("b")) },
    );
  expect(run({ type: "avg", arg: column("a") })()[0].x).toBeCloseTo(0.123456789);
  expect(run(column("a"))).toThrow(/"x" would lose digits/);
});

test.each([
  "2025-03-09 08:05:00",
  "2025-03-09 08:05:00.2",
  "2025-03-31 23:59:59.257999",
  "0099-01-01 00:00:00.010",
])("the column text %s is the wall clock at the given offset", (text) => {
  const value = dateTimeFromText(text, 540);
  expect(value.tick).toBe(Date.parse(`${text.replace(" ", "T")}+09:00`));
  expect(dateTimeFromText(dateTimeToText(value, 540), 540)).toEqual(value);
});

test("joins nest, with two lists side by side and rows in any order", async () => {
  const row = (id, post, tag, author = null) => ({
    id,
    "posts.id": post,
    "posts.author.name": author,
    "tags.id": tag,
  });
  const rows = [
    row(1, 10, 5, "a"),
    row(2, null, null),
    row(1, 11, 5),
    row(1, 10, 6, "a"),
    row(1, 11, 6),
  ];
  const joins = { ...many("posts", "tags"), "posts.author": { isSingle: true } };
  expect(await parseQueryResult(rows, { columns: {}, joins })).toEqual([
    { id: 1, posts: [{ id: 10, author: { name: "a" } }, { id: 11 }], tags: [{ id: 5 }, { id: 6 }] },
    { id: 2 },
  ]);
});

test("look-alike records are kept where a hidden key tells them apart, and flat duplicates always", async () => {
  const rows = [1, 2].map((key) => ({ name: "a", "lines.item": "pen", "lines.key": key }));
  const meta = {
    columns: {},
    joins: many("lines"),
    keys: { lines: ["lines.key"] },
    hidden: ["lines.key"],
  };
  expect(await parseQueryResult(rows, meta)).toStrictEqual([
    { name: "a", lines: [{ item: "pen" }, { item: "pen" }] },
  ]);
  expect(await parseQueryResult([{ a: 1 }, { a: 1 }], { columns: {}, joins: {} })).toHaveLength(2);
});

test("values that would run together as text are still told apart", async () => {
  const rows = [
    ["a,", "b"],
    ["a", ",b"],
    [null, "x"],
    ["", "x"],
  ].map(([a, b]) => ({ a, b, "c.id": 1 }));
  expect(await parseQueryResult(rows, { columns: {}, joins: many("c") })).toHaveLength(4);
});

test("no rows give undefined, and no alias reaches a prototype", async () => {
  const meta = { columns: {}, joins: {} };
  expect(await parseQueryResult([], meta)).toBeUndefined();
  await expect(parseQueryResult([{ "__proto__.admin": 1 }], meta)).rejects.toThrow(
    /cannot be a key/,
  );
});
