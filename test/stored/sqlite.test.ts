import { readFileSync } from "node:fs";
import { join } from "node:path";
import { DatabaseSync } from "@photostructure/sqlite";
import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { createOrm } from "trunkline/db";
import { defineDbContext, expr, Table } from "trunkline/orm";
import { expect, test } from "vitest";
import { makeFolder } from "../support/server.js";
import { newestFixture, testFormat } from "./fixture-files.js";

const LONG = "aColumnWhoseNameIsSoLongThatTheNameOfItsIndexHasToBeCutToFit";

const Sample = Table("Sample")
  .columns((c) => ({
    id: c.int().autoIncrement(),
    bigint: c.bigint({ as: "bigint" }),
    float: c.float(),
    double: c.double(),
    decimal: c.decimal(10, 2),
    textDecimal: c.decimal(15, 4, { as: "string" }),
    varchar: c.varchar(20),
    char: c.char(2),
    text: c.text(),
    boolean: c.boolean(),
    binary: c.binary(),
    datetime: c.datetime(),
    date: c.date(),
    time: c.time(),
    uuid: c.uuid(),
    json: c.json(),
    missing: c.int().nullable(),
  }))
  .primaryKey("id");

const Part = Table("Part")
  .columns((c) => ({ id: c.int(), sampleId: c.int(), with_bar: c.int(), [LONG]: c.int() }))
  .primaryKey("id")
  .indexes((i) => [i.index("sampleId"), i.index("with_bar"), i.index(LONG)])
  .checks((row) => ({ positive: expr.gt(row.id, 0) }))
  .relations((r) => ({ sample: r.foreignKey(["sampleId"], () => Sample) }));

const ROW = {
  id: 1,
  bigint: 2n ** 63n - 1n,
  float: 1.5,
  double: 0.1,
  decimal: -12.3,
  textDecimal: "12345678901.2345",
  varchar: "안녕 🙂",
  char: "ab",
  text: "two\nlines",
  boolean: true,
  binary: Uint8Array.of(0, 1, 255),
  datetime: new DateTime(2024, 2, 29, 23, 59, 58, 123),
  date: new DateOnly(2024, 2, 29),
  time: new Time(1, 2, 3, 4),
  uuid: new Uuid("0f8fad5b-d9cb-469f-a165-70867728950e"),
  json: { list: [1, "two", null] },
};

const fileWith = (bytes: Uint8Array) => join(makeFolder({ "app.db": bytes }), "app.db");

/** Initializes the file. `ran` has the names of the migrations that this ran. */
async function withDb(filename: string, names: string[], work?: (db, ran: string[]) => unknown) {
  const ran: string[] = [];
  const migrations = names.map((name) => ({ name, up: async () => void ran.push(name) }));
  const context = defineDbContext({ tables: { sample: Sample, part: Part }, migrations });
  const orm = createOrm(context, { dialect: "sqlite", filename });
  await orm
    .connectWithoutTransaction(async (db) => {
      await db.initialize();
      await work?.(db, ran);
    })
    .finally(() => orm.close());
}

function ask(filename: string, ...statements: string[]) {
  const database = new DatabaseSync(filename, { readBigInts: true });
  const answers = statements.map((sql) => database.prepare(sql).all());
  database.close();
  return answers;
}

testFormat("sqlite", {
  async write() {
    const file = fileWith(new Uint8Array());
    await withDb(file, ["001-first"], (db) => db.sample().insert([ROW]));
    // The file alone, without its log: once the ORM has closed, it must hold every commit.
    const copy = fileWith(readFileSync(file));
    ask(copy, "PRAGMA journal_mode = DELETE", "PRAGMA page_size = 512", "VACUUM");
    return readFileSync(copy);
  },
  open: (bytes) =>
    withDb(fileWith(bytes), ["001-first", "002-second"], async (db, ran) => {
      expect(ran).toEqual(["002-second"]);
      expect(await db.sample().execute()).toEqual([ROW]);
      // A value that is bound today must match the one that was stored then.
      const columns = Object.keys(ROW).filter((column) => column !== "json");
      const same = db.sample().where((row) => columns.map((at) => expr.eq(row[at], ROW[at])));
      expect(await same.count()).toBe(1);

      // Each of these works out a name, and fails if the file has no such constraint.
      for (const column of ["sampleId", "with_bar", LONG]) await db.dropIndex(Part, [column]);
      await db.dropCheck(Part, "positive");
      await db.dropForeignKey(Part, "sample");
    }),
  shapeOf: (bytes) =>
    ask(
      fileWith(bytes),
      "SELECT name, sql FROM sqlite_schema ORDER BY name",
      "SELECT * FROM _migration",
      "SELECT * FROM Sample",
    ),
});

test("a _migration table of a newer version is refused, and nothing is changed", async () => {
  const file = fileWith(newestFixture("sqlite"));
  ask(file, "INSERT INTO _migration VALUES ('trunkline:format:99')");
  const look = () => ask(file, "SELECT * FROM sqlite_schema", "SELECT * FROM _migration");
  const before = look();
  await expect(withDb(file, ["001-first", "002-second"])).rejects.toThrow(
    /format.*99.*Upgrade Trunkline/,
  );
  expect(look()).toEqual(before);
});
