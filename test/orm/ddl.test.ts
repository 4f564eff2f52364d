import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { createOrm } from "trunkline/db";
import { createQueryBuilder, defineDbContext } from "trunkline/orm";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";

const column = (name, type = "int", more = {}) => ({
  name,
  dataType: typeof type === "string" ? { type } : type,
  ...more,
});
const varchar = (length): any => ({ type: "varchar", length });
const ID = column("id", "int", { autoIncrement: true });
const NULLABLE = { nullable: true };
const value = (value) => ({ type: "value", value });
const own = (...path) => ({ type: "column", path });
const positive = (name) => ({ type: "gt", source: own(name), target: value(0) });
const change = (type, name, more = {}) => ({ type, table: { name }, ...more });
const table = (name, columns, more = {}) =>
  change("createTable", name, { columns: [ID, ...columns], primaryKey: ["id"], ...more });
const insert = (name, ...records) => change("insert", name, { records });
const remove = (name) => change("delete", name, { as: "t" });
const index = (on, name, columns, more = {}) =>
  change("addIndex", on, { index: { name, columns: columns.map((name) => ({ name })), ...more } });
const link = (child, parent, more = {}) =>
  change("addForeignKey", child, {
    foreignKey: {
      name: `FK_${child}`,
      fkColumns: ["ref"],
      targetTable: { name: parent },
      targetPkColumns: ["id"],
      ...more,
    },
  });
const select = (name, columns) => ({
  type: "select",
  from: { name },
  as: "t",
  select: Object.fromEntries(columns.map((each) => [each, own("t", each)])),
});
const view = (name, of) => ({ type: "createView", view: { name }, queryDef: select(of, ["id"]) });
const family = (parent, child, more = {}) => [
  table(parent, [column("n")]),
  table(child, [column("ref", "int", NULLABLE)]),
  link(child, parent, more),
  insert(parent, { n: 1 }),
  insert(child, { ref: 1 }),
];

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
  " x",
];

onEachDatabase((database) => {
  const { dialect } = database;
  let orm;
  beforeAll(() => void (orm = createOrm(defineDbContext({}), database.config)));
  afterAll(() => orm.close());

  const run = (...defs) => orm.connectWithoutTransaction((db) => db.executeDefs(defs));
  const sql = (text) => orm.connectWithoutTransaction((db) => db.executeParametrized(text));
  const failure = (...defs) =>
    run(...defs).then(
      () => "no error",
      (error) => error.code,
    );
  const exists = async (name) => (await run(change("tableExists", name)))[0].length > 0;
  const readOn = async (db, name, columns) =>
    (await db.executeDefs([select(name, Object.keys(columns))], [{ columns, joins: {} }]))[0];
  const read = (name, columns) => orm.connectWithoutTransaction((db) => readOn(db, name, columns));
  const numbers = async (name, of = "id") =>
    (await read(name, { id: "number", [of]: "number" }))
      .sort((a, b) => a.id - b.id)
      .map((row) => row[of]);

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

  test.each(otherEscaping ? ["", otherEscaping] : [""])(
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

  test("ids take explicit values, are not reused, and restart after a truncate", async () => {
    await run(
      table("Ids", [column("n")]),
      { ...insert("Ids", { id: 7, n: 1 }), overrideIdentity: true, aiColName: "id" },
      remove("Ids"),
    );
    await run(
      change("addCheck", "Ids", { check: { name: "CK_Ids", condition: positive("n") } }),
      insert("Ids", { n: 1 }),
    );
    expect(await numbers("Ids")).toEqual([8]);
    await run(change("truncate", "Ids"), insert("Ids", { n: 1 }));
    expect(await numbers("Ids")).toEqual([1]);
  });

  test("a column refuses what does not fit its type", async () => {
    const decimal: any = { type: "decimal", precision: 4, scale: 2 };
    await run(
      table("Fit", [
        column("s", varchar(2), NULLABLE),
        column("n", "int", NULLABLE),
        column("d", decimal, NULLABLE),
      ]),
    );
    await run(insert("Fit", { s: "한글", n: 2 ** 31 - 1, d: 99.99 }));
    for (const record of [{ s: "abc" }, { n: 2 ** 31 }, { d: 100 }])
      await expect(run(insert("Fit", record))).rejects.toThrow();
    expect(await numbers("Fit")).toEqual([1]);
  });

  test("columns are added, changed, renamed and dropped with their rows kept", async () => {
    await run(
      table("Cols", [column("s", varchar(3), { default: "x" }), column("n")]),
      insert("Cols", { s: "abc", n: 1 }, { s: "abc", n: 2 }),
    );
    const add = change("addColumn", "Cols", {
      column: column("k", "int", { default: -5, nullable: true }),
      ifNotExists: true,
    });
    await run(
      add,
      add,
      change("addColumn", "Cols", {
        column: column("at", "datetime", { default: "CURRENT_TIMESTAMP" }),
      }),
    );
    await expect(
      run(change("modifyColumn", "Cols", { column: column("s", varchar(2)) })),
    ).rejects.toThrow();
    await run(
      change("renameColumn", "Cols", { column: "s", newName: "t" }),
      change("modifyColumn", "Cols", {
        column: column("t", varchar(9), { nullable: true, default: "longer" }),
      }),
      index("Cols", "UQ_Cols", ["k", "n"], { unique: true }),
      change("addCheck", "Cols", { check: { name: "CK_Cols", condition: positive("n") } }),
      change("dropColumn", "Cols", { column: "n" }),
      change("dropColumn", "Cols", { column: "n", ifExists: true }),
      change("renameTable", "Cols", { newName: "Cols2" }),
      insert("Cols2", { k: -5 }),
    );
    expect(await read("Cols2", { t: "string", k: "number" })).toEqual(
      ["abc", "abc", "longer"].map((t) => ({ t, k: -5 })),
    );
  });

  test("a primary key is added and dropped, and auto-increment goes on from the rows there", async () => {
    await run(
      change("createTable", "Keys", { columns: [column("id")] }),
      insert("Keys", { id: 4 }),
    );
    await run(change("addPrimaryKey", "Keys", { columns: ["id"] }));
    expect(await failure(insert("Keys", { id: 4 }))).toBe("UNIQUE_VIOLATION");
    await run(change("dropPrimaryKey", "Keys"), insert("Keys", { id: 4 }));
    expect(await failure(change("addPrimaryKey", "Keys", { columns: ["id"] }))).toBe(
      "UNIQUE_VIOLATION",
    );
    await run(
      change("createTable", "Auto", { columns: [column("id"), column("n")], primaryKey: ["id"] }),
      insert("Auto", { id: 4, n: 1 }),
    );
    const turnOn = change("modifyColumn", "Auto", { column: ID });
    if (dialect === "mssql") return expect(await failure(turnOn)).toBe("UNSUPPORTED");
    await run(turnOn, insert("Auto", { n: 1 }));
    expect(await numbers("Auto")).toEqual([4, 5]);
  });

  test("a unique index allows several NULLs, and a partial one binds only its rows", async () => {
    const name = "UQ_".padEnd(90, "x");
    const partial = index("Uniq", name, ["a"], {
      unique: true,
      where: [positive("live")],
      description: "Live rows",
    });
    await run(
      table("Uniq", [column("a", "int", NULLABLE), column("live")]),
      partial,
      { ...partial, ifNotExists: true },
      index("Uniq", `${name}2`, ["live"], { where: [positive("live")] }),
    );
    await run(
      insert(
        "Uniq",
        ...[null, null, 1].map((a) => ({ a, live: 1 })),
        { a: 1, live: 0 },
        { a: 1, live: 0 },
      ),
    );
    expect(await failure(insert("Uniq", { a: 1, live: 1 }))).toBe("UNIQUE_VIOLATION");
    const drop = change("dropIndex", "Uniq", { index: name, ifExists: true });
    await run(drop, drop, partial, drop, insert("Uniq", { a: 1, live: 1 }));
  });

  test("a check holds until it is dropped, and is not added over rows that break it", async () => {
    const check = { name: "CK_Checked", condition: positive("n") };
    await run(table("Checked", [column("n")], { checks: [check] }));
    expect(await failure(insert("Checked", { n: 0 }))).toBe("CHECK_VIOLATION");
    const drop = change("dropCheck", "Checked", { check: check.name, ifExists: true });
    await run(drop, drop, insert("Checked", { n: 0 }));
    expect(await failure(change("addCheck", "Checked", { check }))).toBe("CHECK_VIOLATION");
    expect(await numbers("Checked", "n")).toEqual([0]);
  });

  test("foreign keys take their actions, and changing the parent fires none", async () => {
    await run(
      ...family("P1", "C1", { onDelete: "cascade" }),
      ...family("P2", "C2", { onDelete: "setNull" }),
      ...family("P3", "C3", { onDelete: "restrict" }),
    );
    await run(view("P1v", "P1"), change("modifyColumn", "P1", { column: column("n", "bigint") }));
    expect([await numbers("C1", "ref"), await numbers("P1v")]).toEqual([[1], [1]]);
    await run(remove("P1"), remove("P2"));
    expect([await numbers("C1", "ref"), await numbers("C2", "ref")]).toEqual([[], [undefined]]);
    expect(await failure(remove("P3"))).toBe("FOREIGN_KEY_VIOLATION");
    const drop = change("dropForeignKey", "C3", { foreignKey: "FK_C3", ifExists: true });
    await run(drop, drop, remove("P3"));
    expect(await failure(link("C3", "P3"))).toBe("FOREIGN_KEY_VIOLATION");
    expect(await failure(insert("C3", { ref: 9 }))).toBe("no error");
    expect(await failure(insert("C1", { ref: 9 }))).toBe("FOREIGN_KEY_VIOLATION");
    await run(change("dropColumn", "C1", { column: "ref" }));
  });

  test("a table that others refer to is emptied or dropped only with cascade", async () => {
    await run(
      ...family("P4", "C4", { onDelete: "cascade" }),
      view("V1", "P4"),
      view("V2", "V1"),
      view("V3", "C4"),
    );
    await expect(run(change("truncate", "P4"))).rejects.toThrow();
    await expect(run(change("dropTable", "P4"))).rejects.toThrow();
    expect(await numbers("C4")).toEqual([1]);
    if (dialect !== "mssql")
      await run(
        change("truncate", "P4", { cascade: true }),
        insert("P4", { n: 1 }),
        insert("C4", { ref: 1 }),
      );
    await run(
      change("dropTable", "P4", { cascade: true }),
      change("dropTable", "P4", { ifExists: true }),
      insert("C4", { ref: 9 }),
    );
    expect([await exists("P4"), await numbers("V3")]).toEqual([false, [1, 2]]);
    await run(
      view("V1", "C4"),
      view("V2", "C4"),
      { ...view("V2", "C4"), ifNotExists: true },
      table("C4", [], { ifNotExists: true }),
    );
  });

  test.each(["connect", "connectWithoutTransaction"])(
    "switchFk lets a row in without its parent, under %s",
    async (connect) => {
      const child = `C_${connect}`;
      await run(...family(`P_${connect}`, child));
      const turn = (enabled) => change("switchFk", child, { enabled });
      await orm[connect]((db) =>
        db.executeDefs([turn(false), insert(child, { ref: 9 }), turn(true)]),
      );
      expect(await numbers(child, "ref")).toEqual([1, 9]);
      expect(await failure(turn(false), turn(true), insert(child, { ref: 8 }))).toBe(
        "FOREIGN_KEY_VIOLATION",
      );
    },
  );

  test("a savepoint undoes only what came after it", async () => {
    await run(table("Saved", [column("n")]));
    const [save, undo, release] = ["savepoint", "rollbackToSavepoint", "releaseSavepoint"].map(
      (type) => ({ type, name: "a'b" }),
    );
    await orm.connect((db) =>
      db.executeDefs([insert("Saved", { n: 1 }), save, insert("Saved", { n: 2 }), undo, release]),
    );
    expect(await numbers("Saved", "n")).toEqual([1]);
  });

  test("a procedure's body uses its parameters by name", async () => {
    const create = (name, query, returns?) => ({
      type: "createProc",
      procedure: { name },
      params: [column("userId", "bigint")],
      returns,
      query,
    });
    const call = (name, id) => ({
      type: "execProc",
      procedure: { name },
      params: { userId: value(id) },
    });
    const returns = [column("id", "bigint"), column("name", varchar(100))];
    const find = create(
      "Find",
      "SELECT id, name FROM people WHERE id = userId -- one row",
      returns,
    );
    if (dialect === "sqlite") return expect(await failure(find)).toBe("UNSUPPORTED");
    await run(
      table("people", [column("name", varchar(9))]),
      insert("people", { name: "a" }, { name: "b" }),
      find,
    );
    const meta = { columns: { id: "number", name: "string" }, joins: {} };
    const rows = (name) => orm.connect((db) => db.executeDefs([call(name, 2)], [meta]));
    expect(await rows("Find")).toEqual([[{ id: 2, name: "b" }]]);
    await run(create("Forget", "DELETE FROM people WHERE id = userId;"));
    expect((await run(call("Forget", 1))).flat()).toEqual([]);
    expect(await numbers("people")).toEqual([2]);
    if (dialect === "postgresql") {
      await run(
        create(
          "Block",
          'RETURN QUERY SELECT id::bigint, name FROM people WHERE id = "userId"',
          returns,
        ),
      );
      expect(await rows("Block")).toEqual([[{ id: 2, name: "b" }]]);
    }
    const drop = { type: "dropProc", procedure: { name: "Forget" }, ifExists: true };
    await run(drop, drop);
    await expect(run(call("Forget", 1))).rejects.toThrow();
  });

  test("a lock lets one connection in at a time", async () => {
    await run(table("Turns", [column("n")]));
    const takeTurn = () =>
      orm.connectWithoutTransaction(async (db) => {
        await db.executeDefs([{ type: "acquireLock", name: "turn" }]);
        const seen = await readOn(db, "Turns", { n: "number" });
        await db.executeDefs([
          insert("Turns", { n: seen.length }),
          { type: "releaseLock", name: "turn" },
        ]);
      });
    await Promise.all([takeTurn(), takeTurn(), takeTurn()]);
    expect(await numbers("Turns", "n")).toEqual([0, 1, 2]);
  });

  if (dialect === "sqlite") {
    test("a rebuild keeps what was written by hand, or refuses", async () => {
      await sql(
        "CREATE TABLE Hand (id INTEGER PRIMARY KEY, -- a, (note\n a TEXT UNIQUE, n INT, twice INT AS (n * 2)) STRICT",
      );
      await sql(
        "CREATE TRIGGER bump AFTER INSERT ON Hand BEGIN UPDATE Hand SET n = n + 1 WHERE id = new.id; END",
      );
      await run(
        index("Hand", "UQ_Hand", ["n"], { unique: true }),
        insert("Hand", { a: "a", n: 1 }),
      );
      await run(
        change("modifyColumn", "Hand", { column: column("n") }),
        insert("Hand", { a: "b", n: 5 }),
      );
      expect(await numbers("Hand", "twice")).toEqual([4, 12]);
      expect(await failure(insert("Hand", { a: "a", n: 9 }))).toBe("UNIQUE_VIOLATION");
      expect(await failure(insert("Hand", { a: "c", n: 2 }))).toBe("UNIQUE_VIOLATION");
      expect(await failure(change("modifyColumn", "Hand", { column: column("a", "text") }))).toBe(
        "UNSUPPORTED",
      );
      await expect(run(change("dropPrimaryKey", "Missing"))).rejects.toThrow("no such table");
    });
  }

  if (dialect === "mysql") {
    test("a table holds any Unicode in a database that is not utf8mb4", async () => {
      await sql("ALTER DATABASE CHARACTER SET latin1");
      await run(table("Wide", [column("s", varchar(2))]), insert("Wide", { s: "😀" }));
      expect(await read("Wide", { s: "string" })).toEqual([{ s: "😀" }]);
    });
  }

  if (dialect === "postgresql" || dialect === "mssql") {
    test("clearSchema creates a named schema, and leaves the others alone", async () => {
      const has = { type: "schemaExists", schema: "Other" };
      const inOther = { ...table("x", []), table: { schema: "Other", name: "x" } };
      const clear = { type: "clearSchema", schema: "Other" };
      await run(table("Stays", []));
      expect(
        (await run(has, clear, has, inOther, clear, inOther)).map((rows) => rows.length),
      ).toEqual([0, 0, 1, 0, 0, 0]);
      expect(await exists("Stays")).toBe(true);
    });
  }

  test("clearSchema drops everything in the connection's own schema", async () => {
    const procedure = { type: "createProc", procedure: { name: "Last" }, query: "SELECT 1" };
    const all = [
      ...family("P5", "C5"),
      view("V5", "C5"),
      ...(dialect === "sqlite" ? [] : [procedure]),
    ];
    await run(...all, { type: "clearSchema" });
    expect(await exists("P5")).toBe(false);
    await run(...all);
    expect((await run({ type: "schemaExists" }))[0]).toHaveLength(1);
  });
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
