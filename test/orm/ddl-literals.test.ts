import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { createOrm } from "trunkline/db";
import { createQueryBuilder, defineDbContext } from "trunkline/orm";
import { describe, expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import {
  column,
  varchar,
  value,
  own,
  change,
  table,
  insert,
  index,
  link,
  select,
  useDatabase,
} from "../support/ddl.js";

function awkwardTexts(count, pieces) {
  let seed = 20_240_229;
  const next = (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
  return Array.from({ length: count }, () =>
    Array.from({ length: 1 + next(6) }, () => pieces[next(pieces.length)]).join(""),
  );
}
const SIGNS = [
  "'",
  "''",
  '"',
  "`",
  "[",
  "]",
  "\\",
  "\\'",
  "?",
  "$1",
  "$$",
  "@p1",
  ":a",
  "--",
  "/*",
  ";",
  ",",
  "(",
  ")",
  "%",
  "한",
  "é",
  "x y",
];

onEachDatabase((database) => {
  const { dialect } = database;
  const { run, sql, readOn, read } = useDatabase(database);

  test("a default of each type is read back as it was given", async () => {
    const uuid = new Uuid("0189f7a2-1b2c-4d3e-8f40-5a6b7c8d9eff");
    const cases: any[] = [
      ["int", "number", -2147483648],
      ["bigint", "bigint", 9223372036854775807n],
      ["float", "number", 0.5],
      ["double", "number", -1.5e-7],
      [{ type: "decimal", precision: 10, scale: 2 }, "number", 19.99],
      [varchar(5), "string", "한😀"],
      [{ type: "char", length: 2 }, "string", "ab"],
      ["text", "string", "CURRENT_TIMESTAMP"],
      ["binary", "Bytes", new Uint8Array([0, 39, 92, 255])],
      ["boolean", "boolean", true],
      ["datetime", "DateTime", new DateTime(1709164800123)],
      ["date", "DateOnly", new DateOnly(2024, 2, 29)],
      ["time", "Time", new Time(1, 2, 3, 4)],
      ["uuid", "Uuid", uuid],
      ["uuid", "Uuid", uuid.toString(), uuid],
      ["json", "Json", '{"a":"\\"b"}', { a: '"b' }],
    ];
    const columns = cases.map(([type, , given], at) => column(`c${at}`, type, { default: given }));
    await run(table("Defaults", [column("n"), ...columns]), insert("Defaults", { n: 1 }));
    const [row] = await read(
      "Defaults",
      Object.fromEntries(cases.map(([, kind], at) => [`c${at}`, kind])),
    );
    expect(Object.values(row)).toEqual(cases.map((each) => each.at(-1)));
  });

  test("CURRENT_TIMESTAMP is the time of the insert, whatever the session's zone", async () => {
    const shifted = createOrm(defineDbContext({}), { ...database.config, timezone: "-03:30" });
    const zone = { postgresql: "SET TIME ZONE 'Asia/Seoul'", mysql: "SET time_zone = '+09:00'" }[
      dialect
    ];
    const [row] = await shifted
      .connectWithoutTransaction(async (db) => {
        if (zone) await db.executeParametrized(zone);
        const stamp = column("at", "datetime", { default: "CURRENT_TIMESTAMP" });
        await db.executeDefs([
          table("Stamps", [column("n"), stamp]),
          insert("Stamps", { n: 1 }),
        ] as any);
        return readOn(db, "Stamps", { at: "DateTime" });
      })
      .finally(() => shifted.close());
    expect(Math.abs(row.at.tick - Date.now())).toBeLessThan(600_000);
  });

  const otherEscaping = {
    postgresql: "SET standard_conforming_strings = off",
    mysql: "SET sql_mode = CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES')",
  }[dialect];

  // In that mode, MySQL cannot read back the text that it stores for a default or a check.
  test.each(otherEscaping && database.name !== "MySQL" ? ["", otherEscaping] : [""])(
    "awkward literals and names come back unchanged %s",
    async (setting) => {
      const texts = awkwardTexts(40, [...SIGNS, "\n", "\r\n", "\\\n", "\x1a", "😀"]);
      const names = awkwardTexts(40, SIGNS).map((name, at) => `${name}_${at}`);
      const name = `a'"\`]\\?${setting.length}`;
      const columns = texts.map((text, at) =>
        column(names[at], at % 2 ? "text" : varchar(40), { default: text, description: names[at] }),
      );
      const kinds = Object.fromEntries(names.map((each) => [each, "string"]));
      const literals = {
        ...select(name, []),
        select: Object.fromEntries(texts.map((text, at) => [names[at], value(text)])),
      };
      const conditions = texts.map((text, at) => ({
        type: "eq",
        source: own(names[at]),
        target: value(text),
      }));
      const single = createOrm(defineDbContext({}), database.config);
      await single
        .connectWithoutTransaction(async (db) => {
          if (setting) await db.executeParametrized(setting);
          await db.executeDefs([
            table(name, [column("n"), ...columns], { description: name }),
            change("addCheck", name, { check: { name, condition: { type: "and", conditions } } }),
            { type: "createView", view: { name: `${name}v` }, queryDef: literals },
            insert(name, { n: 1 }),
          ] as any);
        })
        .finally(() => single.close());
      expect(Object.values((await read(name, kinds))[0])).toEqual(texts);
      expect(Object.values((await read(`${name}v`, kinds))[0])).toEqual(texts);
      const comments = {
        postgresql: "SELECT description AS text FROM pg_description WHERE objsubid > 0",
        mysql:
          "SELECT COLUMN_COMMENT AS text FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE()",
        mssql: "SELECT CAST(value AS NVARCHAR(4000)) AS text FROM sys.extended_properties",
      }[dialect];
      if (comments)
        expect((await sql(comments))[0].map(({ text }) => text)).toEqual(
          expect.arrayContaining(names),
        );
      await run({ type: "dropView", view: { name: `${name}v` } }, change("dropTable", name));
    },
  );
});

describe.each(["postgresql", "mysql", "mssql", "sqlite"] as const)("writing for %s", (dialect) => {
  const build = (def) => createQueryBuilder(dialect).build(def).sql;

  test.each([
    ["a\0b"],
    ["\ud800"],
    [NaN],
    [Infinity],
    [{ toString: () => "1" }],
    [{ type: "placeholder" }],
  ])("the literal %o is refused", (given) => {
    expect(() => build(table("t", [column("a", "text", { default: given })]))).toThrow(
      /the schema/,
    );
  });

  test("nothing in a definition reaches the SQL unchecked", () => {
    const bad = "1); DROP TABLE t; --";
    const types: any[] = [
      bad,
      "constructor",
      varchar(bad),
      { type: "decimal", precision: 5, scale: bad },
    ];
    const defs = [
      ...types.map((type) => table("t", [column("a", type)])),
      link("t", "u", { onDelete: bad }),
      index("t", "i", [], { columns: [{ name: "a", orderBy: bad }] }),
      { type: bad },
    ];
    for (const def of defs)
      expect(() => build(def)).toThrow(expect.objectContaining({ code: "INVALID_QUERY" }));
  });

  test("a long name is shortened as databases already hold it", () => {
    expect(build(change("dropIndex", "t", { index: "한".repeat(30) }))).toContain(
      `${"한".repeat(18)}_1eff342d`,
    );
  });
});

test("SQL Server gets Unicode text, unique indexes without NULLs, and @ before parameters", () => {
  const build = (def) => createQueryBuilder("mssql").build(def).sql;
  expect(build(table("t", [column("a", varchar(5), { default: "\\\n" })]))).toContain(
    "NVARCHAR(5) NOT NULL DEFAULT (CAST(N'' AS NVARCHAR(MAX)) + N'\\' + N'\n')",
  );
  expect(build(index("t", "i", ["a"], { unique: true }))).toContain("WHERE [a] IS NOT NULL");
  const query = "SELECT 'n', t.n, [n] FROM t WHERE id = n";
  expect(
    build({ type: "createProc", procedure: { name: "p" }, params: [column("n")], query }),
  ).toContain("SELECT 'n', t.n, [n] FROM t WHERE id = @n");
});
