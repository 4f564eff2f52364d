import { afterEach, beforeAll, describe, expect, test, vi } from "vitest";
import { DateOnly, DateTime, Time, Uuid } from "trunkline";
import { onEachDatabase } from "../support/databases.js";
import { col, eq, failureOf, insert, select, update, useDatabase } from "./fixture.js";

const SAMPLES: Record<string, [kind: string, dataType: object, value: unknown]> = {
  id: ["number", { type: "int" }, -2_147_483_648],
  big: ["bigint", { type: "bigint" }, 9_223_372_036_854_775_807n],
  wide: ["number", { type: "bigint" }, Number.MAX_SAFE_INTEGER],
  single: ["number", { type: "float" }, 1.1],
  twice: ["number", { type: "double" }, 0.1 + 0.2],
  price: ["number", { type: "decimal", precision: 30, scale: 10 }, 19.99],
  name: ["string", { type: "varchar", length: 40 }, "tab\t\\N 'q' \"d\"\r\n한😀 ? $1"],
  code: ["string", { type: "char", length: 2 }, "ab"],
  note: ["string", { type: "text" }, ""],
  data: ["Bytes", { type: "binary" }, new Uint8Array([9, 0, 92, 255, 10]).subarray(1)],
  flag: ["boolean", { type: "boolean" }, false],
  moment: ["DateTime", { type: "datetime" }, new DateTime(Date.parse("2024-03-10T02:30:00.123Z"))],
  birthday: ["DateOnly", { type: "date" }, new DateOnly(2024, 2, 29)],
  clock: ["Time", { type: "time" }, new Time(23, 59, 58, 7)],
  uid: ["Uuid", { type: "uuid" }, new Uuid("00112233-4455-6677-8899-aabbccddeeff")],
  doc: ["Json", { type: "json" }, '{"a":[1,"\\n",null]}'],
};
const names = Object.keys(SAMPLES);
const each = (pick): any => Object.fromEntries(names.map((name) => [name, pick(SAMPLES[name])]));
const record = each(([, , value]) => value);
const columns = each(([type, dataType]) => ({ type, dataType, nullable: true }));
const meta = { columns: each(([kind]) => kind), joins: {} };
const sample = { name: "sample" };

const LOG: any = {
  id: { type: "number", dataType: { type: "int" }, autoIncrement: true },
  n: { type: "number", dataType: { type: "int" } },
  label: {
    type: "string",
    dataType: { type: "varchar", length: 300 },
    nullable: true,
    default: "none",
  },
};
const log = { name: "log" };
const logMeta: any = { columns: { n: "number", label: "string" }, joins: {} };
const numbered = (length: number, more: (n: number) => object = () => ({})) =>
  Array.from({ length }, (_, n) => ({ n, ...more(n) }));

onEachDatabase((database) => {
  const { pool, executor, sql, ids } = useDatabase(database);
  const count = async () => Number((await sql("SELECT COUNT(*) AS n FROM log"))[0].n);

  beforeAll(async () => {
    const listed = (all) => Object.entries<any>(all).map(([name, column]) => ({ name, ...column }));
    await (
      await executor()
    ).executeDefs([
      { type: "createTable", table: sample, columns: listed(columns) },
      { type: "createTable", table: log, columns: listed(LOG), primaryKey: ["id"] },
    ]);
  });
  afterEach(async () => {
    vi.unstubAllEnvs();
    await sql("DELETE FROM sample");
    await sql("DELETE FROM log");
  });

  describe("values", () => {
    test.for([
      ["UTC", "02:30"],
      ["+09:00", "11:30"],
      ["-03:30", "23:00"],
    ])("every type comes back under another TZ, with timezone %s", async ([timezone, stored]) => {
      const db = await executor(pool({ timezone }));
      vi.stubEnv("TZ", "America/New_York");
      await db.executeDefs([insert("sample", record)]);
      await db.bulkInsert(sample, columns, [record]);
      vi.stubEnv("TZ", "Pacific/Kiritimati");
      const where = ["big", "moment", "birthday", "clock", "uid", "data", "flag"].map((name) =>
        eq(name, record[name]),
      );
      const def = select("sample", names, { where });
      const expected = { ...record, doc: { a: [1, "\n", null] } };
      expect(await db.executeDefs([def], [meta])).toEqual([[expected, expected]]);
      const streamed: unknown[] = [];
      for await (const rows of db.stream(def, meta, 10)) streamed.push(...rows);
      expect(streamed).toEqual([expected, expected]);
      expect((await sql("SELECT moment FROM sample"))[0].moment).toContain(`${stored}:00.123`);
    });

    test("NULL of every type is undefined", async () => {
      const db = await executor();
      await db.executeDefs([
        insert(
          "sample",
          each(() => null),
        ),
      ]);
      await db.bulkInsert(sample, columns, [each(() => null)]);
      expect(await db.executeDefs([select("sample", names)], [meta])).toEqual([[{}, {}]]);
    });

    test("a bigint that a number cannot hold is an error naming the column", async () => {
      const db = await executor();
      await db.executeDefs([insert("sample", { id: 1, wide: 9_007_199_254_740_993n })]);
      await expect(db.executeDefs([select("sample", names)], [meta])).rejects.toMatchObject({
        code: "INVALID_VALUE",
        message: expect.stringContaining("wide"),
      });
    });

    test("a long decimal is never rounded in silence", async () => {
      const db = await executor();
      const price = "12345678901234567890.0123456789";
      await db.executeDefs([
        insert("sample", { id: 1, note: price, price: "19.9900000000000000" }),
      ]);
      const refusal = { code: "INVALID_VALUE", message: expect.stringContaining("price") };
      if (database.dialect === "sqlite") {
        await expect(db.executeDefs([insert("sample", { price })])).rejects.toMatchObject(refusal);
        await expect(db.executeDefs([update("sample", 1, "price", price)])).rejects.toMatchObject(
          refusal,
        );
        return await expect(db.bulkInsert(sample, columns, [{ price }])).rejects.toMatchObject(
          refusal,
        );
      }
      await db.executeDefs([update("sample", 1, "price", price)]);
      await expect(db.executeDefs([select("sample", names)], [meta])).rejects.toMatchObject(
        refusal,
      );
      expect(
        await db.executeDefs(
          [select("sample", ["price"])],
          [{ columns: { price: "string" }, joins: {} }],
        ),
      ).toEqual([[{ price }]]);
    });

    test("what would be stored as something else is refused", async () => {
      const db = await executor();
      const values: any[] = [
        "a\0b",
        "\ud800",
        NaN,
        Infinity,
        { a: 1 },
        [1],
        new Date(),
        Symbol(),
        () => 1,
        new DateTime(2 ** 50),
      ];
      for (const note of values) {
        const writes = [
          db.executeDefs([insert("sample", { note })]),
          db.bulkInsert(sample, columns, [{ note }]),
          db.executeParametrized("SELECT 1", [note]),
        ];
        for (const error of await Promise.all(writes.map(failureOf)))
          expect(error.code).toBe("INVALID_VALUE");
      }
      for (const tooBig of [{ big: 2n ** 64n }, { id: 2 ** 31 }, { code: "abc" }]) {
        await expect(db.executeDefs([insert("sample", tooBig)])).rejects.toMatchObject({
          code: "INVALID_VALUE",
        });
      }
      expect(await ids("sample")).toEqual([]);
    });
  });

  describe("bulk insert", () => {
    test.for([
      ["in long runs", (n) => Math.floor(n / 1500)],
      ["by turns", (n) => n],
    ] as const)("keeps order, defaults and NULLs where records differ %s", async ([, turn]) => {
      const db = await executor();
      const records = numbered(
        4500,
        (n) => [{}, { label: null }, { label: "given" }][turn(n) % 3]!,
      );
      await db.bulkInsert(log, LOG, records);
      const [rows] = await db.executeDefs(
        [select("log", ["n", "label"], { orderBy: [[col("id")]] })],
        [logMeta],
      );
      expect(rows).toEqual(
        numbered(4500, (n) => ({ label: ["none", undefined, "given"][turn(n) % 3] })),
      );
    });

    test("stores nothing if one record fails, and leaves an outer transaction usable", async () => {
      const db = await executor();
      for (const bad of [3, 11_999]) {
        const records = numbered(12_000, (n) => ({
          label: "x".repeat(100),
          ...(n === bad && { n: null }),
        }));
        await expect(db.bulkInsert(log, LOG, records)).rejects.toMatchObject({
          code: "NOT_NULL_VIOLATION",
        });
        if (bad === 3) await db.beginTransaction();
      }
      await db.bulkInsert(log, LOG, numbered(2));
      await db.commitTransaction();
      expect(await count()).toBe(2);
    });

    test("moves the counter past given ids, and refuses an unknown column", async () => {
      const db = await executor();
      await db.bulkInsert(log, LOG, [{ id: 900_000, n: 1 }]);
      await db.bulkInsert(log, LOG, [{ n: 2 }]);
      expect(await ids("log")).toEqual([900_000, 900_001]);
      await expect(db.bulkInsert(log, LOG, [{ n: 1, lable: "x" }])).rejects.toThrow(
        'no column "lable"',
      );
    });
  });

  describe("streams", () => {
    const all = select("log", ["n", "label"]);
    async function filled(length: number) {
      const db = await executor();
      await db.bulkInsert(log, LOG, numbered(length));
      return db;
    }

    test.for([0, 200, 250])("%i rows come in order, in batches", async (length) => {
      const db = await filled(length);
      const batches: any[][] = [];
      for await (const rows of db.stream(all, logMeta, 100)) batches.push(rows);
      expect(batches.map((rows) => rows.length)).toEqual(
        [100, 100, 50].slice(0, Math.ceil(length / 100)),
      );
      expect(batches.flat()).toEqual(numbered(length, () => ({ label: "none" })));
    });

    test("a billion rows can be begun and left, and the transaction carries on", async () => {
      const db = await filled(1000);
      await sql("CREATE VIEW endless AS SELECT a.n, b.label FROM log a, log b, log c");
      await db.beginTransaction();
      await db.executeDefs([insert("log", { n: -1 })]);
      let batches = 0;
      for await (const rows of db.stream(
        select("endless", ["n", "label"], { orderBy: undefined }),
        logMeta,
        50,
      )) {
        expect(rows).toHaveLength(50);
        if (++batches === 3) break;
      }
      await db.executeDefs([insert("log", { n: -2 })]);
      await db.commitTransaction();
      expect(await count()).toBe(1002);
    });

    test("a query from inside the loop is refused, and a forgotten stream ends with the connection", async () => {
      const db = await filled(50);
      const stream = db.stream(all, logMeta, 10);
      await stream.next();
      await expect(db.executeDefs([all])).rejects.toThrow("A stream is open");
      await db.close();
      await expect(stream.next()).rejects.toThrow("cut short");
      await db.connect();
      await db.executeDefs([insert("log", { n: 1 })]);
      expect(await count()).toBe(51);
    });

    test("a failed stream throws, and frees the connection", async () => {
      const db = await filled(1);
      await expect(db.stream(select("missing", ["n"]), logMeta, 10).next()).rejects.toMatchObject({
        code: "QUERY_FAILED",
      });
      await db.executeDefs([insert("log", { n: 1 })]);
      expect(await count()).toBe(2);
    });
  });
});
