import { describe, expect, test } from "vitest";
import { DbError, DbTransactionError } from "trunkline/orm";
import { onEachDatabase } from "../support/databases.js";
import { col, failureOf, insert, select, update, SHOP_TABLES, useDatabase } from "./fixture.js";

onEachDatabase((database) => {
  const { pool, executor, orm, sql, ids } = useDatabase(database, SHOP_TABLES);
  const { dialect } = database;
  const onServer = test.skipIf(dialect === "sqlite");
  const on = (...dialects) => test.runIf(dialects.includes(dialect));
  const add = (db, ...numbers) =>
    db.executeDefs([insert("item", ...numbers.map((id) => ({ id })))]);

  describe("errors", () => {
    test.for([
      ["UNIQUE_VIOLATION", insert("tag", { id: 2, label: "s3cret' for key 'x" })],
      ["UNIQUE_VIOLATION", insert("tag", { id: 1, label: "s3cret" })],
      ["FOREIGN_KEY_VIOLATION", insert("tag", { id: 2, item_id: 7, label: "s3cret" })],
      ["FOREIGN_KEY_VIOLATION", { type: "delete", table: { name: "item" }, as: "T1" }],
      ["NOT_NULL_VIOLATION", insert("item", { id: 2, name: null })],
      ["NOT_NULL_VIOLATION", insert("tag", { id: 2 })],
      ["CHECK_VIOLATION", insert("item", { id: 2, name: "s3cret", qty: -1 })],
      ["QUERY_FAILED", select("missing", ["id"])],
    ])("a failure has the code %s, the caller's stack and no value", async ([code, def]) => {
      const db = await executor();
      await db.executeDefs([
        insert("item", { id: 1 }),
        insert("tag", { id: 1, item_id: 1, label: "s3cret' for key 'x" }),
      ]);
      const error = await failureOf(
        (async function appCode() {
          await db.executeDefs([def]);
        })(),
      );
      expect(error).toBeInstanceOf(DbError);
      expect(error).toMatchObject({ code, name: "DbError" });
      expect(error.stack).toContain("appCode");
      expect(error.stack + JSON.stringify(error)).not.toContain("s3cret");
    });

    onServer("a value of the wrong type is refused without being shown", async () => {
      const error = await failureOf(
        (await executor()).executeDefs([insert("item", { id: 1, qty: "s3cret" })]),
      );
      expect(error.code).toBe("INVALID_VALUE");
      expect(error.message).not.toContain("s3cret");
    });

    onServer(
      "of two deadlocked transactions one fails, and can commit nothing afterwards",
      async () => {
        const [a, b] = [await executor(), await executor()];
        await add(a, 1, 2);
        await Promise.all([a.beginTransaction(), b.beginTransaction()]);
        await a.executeDefs([update("item", 1, "qty", 1)]);
        await b.executeDefs([update("item", 2, "qty", 1)]);
        const outcomes: any[] = await Promise.allSettled([
          a.executeDefs([update("item", 2, "qty", 2)]),
          b.executeDefs([update("item", 1, "qty", 2)]),
        ]);
        const lost = outcomes.findIndex(({ status }) => status === "rejected");
        expect(outcomes[lost].reason).toBeInstanceOf(DbTransactionError);
        expect(outcomes[lost].reason.code).toBe("DEADLOCK");
        await [a, b][1 - lost]!.commitTransaction();
        await expect(add([a, b][lost], 3)).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
        await expect([a, b][lost]!.commitTransaction()).rejects.toMatchObject({
          code: "TRANSACTION_ABORTED",
        });
        expect(await ids("item")).toEqual([1, 2]);
      },
    );

    test("waiting too long for a lock is a LOCK_TIMEOUT", async () => {
      const [holder, waiter] = [await executor(), await executor(pool({ lockTimeoutMs: 50 }))];
      await add(holder, 1);
      await holder.beginTransaction();
      await holder.executeDefs([update("item", 1, "qty", 1)]);
      await expect(waiter.executeDefs([update("item", 1, "qty", 2)])).rejects.toMatchObject({
        code: "LOCK_TIMEOUT",
        name: "DbTransactionError",
      });
    });

    onServer(
      "a slow statement is a STATEMENT_TIMEOUT, and the connection still works",
      async () => {
        const db = await executor(pool({ statementTimeoutMs: 300 }));
        await add(db, 1);
        const slow = {
          postgresql: "SELECT pg_sleep(9)",
          mysql: "SELECT id FROM item WHERE SLEEP(9) = 0",
          mssql: "WAITFOR DELAY '00:00:09'",
        };
        await expect(db.executeParametrized(slow[dialect])).rejects.toMatchObject({
          code: "STATEMENT_TIMEOUT",
        });
        expect(await db.executeDefs([select("item", ["id"])])).toEqual([[{ id: 1 }]]);
      },
    );

    on("postgresql")("a lost update under REPEATABLE_READ is a SERIALIZATION_FAILURE", async () => {
      const db = await executor();
      await add(db, 1);
      await db.beginTransaction("REPEATABLE_READ");
      await db.executeDefs([select("item", ["id"])]);
      await sql("UPDATE item SET qty = 1");
      await expect(db.executeDefs([update("item", 1, "qty", 2)])).rejects.toMatchObject({
        code: "SERIALIZATION_FAILURE",
        name: "DbTransactionError",
      });
    });
  });

  describe("transactions", () => {
    test("connect commits what returns, and rolls back what throws", async () => {
      const shop = orm();
      expect(await shop.connect((db) => add(db, 1).then(() => "done"))).toBe("done");
      await expect(
        shop.connect((db) => add(db, 2).then(() => Promise.reject(new Error("no")))),
      ).rejects.toThrow("no");
      expect(await ids("item")).toEqual([1]);
    });

    test("a swallowed error either fails the commit or loses nothing", async () => {
      const outcome = orm().connect(async (db) => {
        await add(db, 1);
        await add(db, 1).catch(() => undefined);
      });
      if (dialect === "postgresql")
        await expect(outcome).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
      else await outcome;
      expect(await ids("item")).toEqual(dialect === "postgresql" ? [] : [1]);
    });

    on("sqlite")("statements after SQLite's own rollback fail", async () => {
      const db = await executor();
      await db.beginTransaction();
      await add(db, 1);
      await failureOf(db.executeParametrized("INSERT OR ROLLBACK INTO item (id) VALUES (1)"));
      await expect(add(db, 2)).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
      await expect(db.commitTransaction()).rejects.toMatchObject({ code: "TRANSACTION_ABORTED" });
      expect(await ids("item")).toEqual([]);
    });

    test("a transaction out of order, or with an unknown level, is refused", async () => {
      const db = await executor();
      await expect(db.commitTransaction()).rejects.toMatchObject({ code: "NO_ACTIVE_TRANSACTION" });
      await expect(db.beginTransaction("SERIALIZABLE; SELECT 1" as any)).rejects.toMatchObject({
        code: "INVALID_QUERY",
      });
      await db.beginTransaction("SERIALIZABLE");
      await expect(db.beginTransaction()).rejects.toMatchObject({
        code: "TRANSACTION_ALREADY_STARTED",
      });
    });

    test("calls made at once run whole and in order, so one's failure undoes no other", async () => {
      const db = await executor();
      const columns: any = { id: { type: "number", dataType: { type: "int" } } };
      const outcomes = await Promise.allSettled([
        db.bulkInsert({ name: "item" }, columns, [{ id: 1 }, { id: 1 }]),
        add(db, 1),
        db.executeDefs([select("item", ["id"])]),
      ]);
      expect(outcomes).toMatchObject([
        { status: "rejected" },
        { status: "fulfilled" },
        { value: [[{ id: 1 }]] },
      ]);
    });

    test("a prepared query takes new values each time, and refuses a missing one", async () => {
      const db = await executor();
      await add(db, 1, 2);
      const def = select("item", ["id"], {
        where: [
          {
            type: "eq",
            source: col("id"),
            target: { type: "placeholder", name: "id", kind: "number" },
          },
        ],
      });
      for (const id of [1, 2, 1])
        expect(await db.executePrepared(def, undefined, { id })).toEqual([{ id }]);
      await expect(db.executePrepared(def, undefined, {})).rejects.toThrow('"id" needs a value');
    });
  });
});
