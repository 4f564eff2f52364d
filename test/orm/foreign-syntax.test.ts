// No MySQL 8 or SQL Server is started for the tests, so their SQL is at least parsed by others.
import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";
import { createDbContext, createQueryBuilder, defineDbContext, expr, Table } from "trunkline/orm";
import { describe, expect, test } from "vitest";
import { needProgram } from "../support/programs.js";
import { GeneratedDb, generateQuery } from "../support/query-generator.js";

const SCRIPT = fileURLToPath(new URL("../support/parse-sql.py", import.meta.url));

// `standIns` swap documented syntax that both parsers lack for syntax that they have.
const DIALECTS = [
  {
    dialect: "mysql",
    parser: "mysql",
    standIns: [
      [/\?/g, "@p"],
      [/<=>/g, "="],
      [/ AS SIGNED\)/g, " AS INT)"],
      [/ FROM DUAL/g, " FROM `dual`"],
      [/VALUES\((`\w+`)\)/g, "$1"],
      [/ FOR UPDATE( OF `\w+`)?( SKIP LOCKED)?/g, ""],
    ],
  },
  {
    dialect: "mssql",
    parser: "tsql",
    standIns: [
      [/ OFFSET \d+ ROWS FETCH NEXT \d+ ROWS ONLY/g, ""],
      [/USING \(VALUES .*?\) AS (\[~new]) \(.*?\) ON/g, "USING [values] AS $1 ON"],
      [/(MERGE INTO \S+) WITH \(HOLDLOCK\)/g, "$1"],
      [/(MERGE [^;]*?) OUTPUT [^;]*/g, "$1"],
    ],
  },
] as const;

const owner: any = Table("Owner")
  .columns((c) => ({ id: c.int().autoIncrement(), name: c.varchar(20).default("it's") }))
  .primaryKey("id");
const item: any = Table("Item")
  .columns((c) => ({
    id: c.bigint().autoIncrement(),
    ownerId: c.int().nullable(),
    code: c.char(4),
    price: c.decimal(8, 2).default(0),
    at: c.datetime().default("CURRENT_TIMESTAMP"),
    ref: c.uuid().nullable(),
    raw: c.binary().nullable(),
  }))
  .primaryKey("id")
  .indexes((i) => [i.index("code").unique()])
  .relations((r) => ({ owner: r.foreignKey(["ownerId"], () => owner, { onDelete: "cascade" }) }));

/** The definitions that a schema's creation and each kind of write give. */
async function changes() {
  const defs: any[] = [];
  const nothing = async () => {};
  const executor: any = {
    connect: nothing,
    close: nothing,
    executeDefs: async (given) => (defs.push(...given), given.map(() => [])),
  };
  const db: any = createDbContext(defineDbContext({ tables: { owner, item } }), executor);
  await db.connectWithoutTransaction(async () => {
    const some = () => db.item().where((row) => [expr.eq(row.code, "a")]);
    const joined = () =>
      db
        .item()
        .include((row) => row.owner)
        .where((row) => [expr.eq(row.owner.name, "a")]);
    await db.initialize();
    for (const output of [undefined, ["id", "code"]]) {
      await db.item().insert([{ code: "a" }, { code: "b", price: 1 }], output);
      await db.item().insert([{ id: 7, code: "c" }], output);
      await db
        .item()
        .onConflict(["code"], (row, excluded) => ({ price: expr.add(row.price, excluded.price) }))
        .insert([{ code: "a", price: 1 }], output);
      await some().insertIfNotExists({ code: "a" }, output);
      await db
        .owner()
        .select((row) => ({ code: row.name }))
        .insertInto(item, output);
      await some().upsert(() => ({ code: "a" }), output);
      for (const query of [
        some(),
        joined(),
        some()
          .orderBy((row) => row.id)
          .top(1),
      ]) {
        await query.update((row) => ({ price: expr.mul(row.price, 2) }), output);
        await query.delete(output);
      }
    }
    await some().lock({ skipLocked: true }).execute();
  });
  return defs;
}

describe.each(DIALECTS)("the SQL for $dialect", ({ dialect, parser, standIns }) => {
  function faultsIn(context, texts: string[]): string[] {
    needProgram(context, "sqlfluff");
    const statements = [...new Set(texts)].map((sql) =>
      standIns.reduce((text, [from, to]) => text.replace(from, to), sql),
    );
    const input = JSON.stringify({ dialect: parser, statements });
    // Debian's own Python, which has its packages.
    return JSON.parse(execFileSync("/usr/bin/python3", [SCRIPT], { input, encoding: "utf8" }));
  }
  const sqlOf = (defs) =>
    defs.flatMap((def) =>
      createQueryBuilder(dialect)
        .build(def)
        .statements.map(({ sql }) => sql),
    );

  test("of generated queries parses", { timeout: 300_000 }, (context) => {
    const db = createDbContext(GeneratedDb, {} as any);
    const defs = Array.from({ length: 60 }, (_, seed) =>
      generateQuery(db, seed).query.getSelectQueryDef(),
    );
    expect(faultsIn(context, sqlOf(defs))).toEqual([]);
  });

  test("of writes and of a schema's creation parses", { timeout: 300_000 }, async (context) => {
    expect(faultsIn(context, sqlOf(await changes()))).toEqual([]);
  });

  test("would be refused if it were broken", (context) => {
    expect(
      faultsIn(context, ["SELECT a FROM (SELECT 1 AS a", "UPDATE t SET WHERE a = 1"]),
    ).toHaveLength(2);
  });
});
