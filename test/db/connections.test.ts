import { describe, expect, test, vi } from "vitest";
import { DbError, DbTransactionError } from "trunkline/orm";
import { PooledExecutor } from "../../src/db/executor.js";
import { onEachDatabase } from "../support/databases.js";
import { col, eq, failureOf, insert, select, update, useDatabase } from "./fixture.js";

const TABLES = {
  item: "id int PRIMARY KEY, name varchar(40) DEFAULT 'none' NOT NULL, qty int CHECK (qty >= 0)",
  tag: "id int PRIMARY KEY, item_id int, label varchar(40) NOT NULL UNIQUE, FOREIGN KEY (item_id) REFERENCES item (id)",
};

onEachDatabase((database) => {
  const { pool, executor, orm, sql, ids } = useDatabase(database, TABLES);
  const { dialect } = database;
  const onServer = test.skipIf(dialect === "sqlite");
  const on = (...dialects) => test.runIf(dialects.includes(dialect));
  const add = (db, ...numbers) =>
    db.executeDefs([insert("item", ...numbers.map((id) => ({ id })))]);
  const sessionIdSql = {
    postgresql: "pg_backend_pid()",
    mysql: "CONNECTION_ID()",
    mssql: "@@SPID",
  }[dialect];
  const sessionId = async (db) =>
    (await db.executeParametrized(`SELECT ${sessionIdSql} AS id`))[0][0].id;
  const kill = (id) =>
    sql(dialect === "postgresql" ? `SELECT pg_terminate_backend(${id}, 5000)` : `KILL ${id}`);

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

  describe("the pool", () => {
    test.for(["the executor", "SQL"])(
      "a transaction that %s left open is rolled back before reuse",
      async (by) => {
        const one = pool({ pool: { max: 1 } });
        const first = await executor(one);
        await (by === "SQL"
          ? first.executeParametrized(dialect === "mssql" ? "BEGIN TRANSACTION" : "BEGIN")
          : first.beginTransaction());
        await add(first, 1);
        await first.close();
        expect(await (await executor(one)).executeDefs([select("item", ["id"])])).toEqual([[]]);
        await expect(add(first, 2)).rejects.toMatchObject({ code: "CONNECTION_FAILED" });
      },
    );

    on(
      "postgresql",
      "mysql",
      "sqlite",
    )("switchFk ends with the borrower", async () => {
      const one = pool({ pool: { max: 1 } });
      const first = await executor(one);
      await first.executeDefs([
        { type: "switchFk", table: { name: "tag" }, enabled: false },
        insert("tag", { id: 1, item_id: 9, label: "a" }),
      ]);
      await first.close();
      await expect(
        (await executor(one)).executeDefs([insert("tag", { id: 2, item_id: 9, label: "b" })]),
      ).rejects.toMatchObject({ code: "FOREIGN_KEY_VIOLATION" });
    });

    test("a named lock keeps others waiting until its borrower has gone", async () => {
      const [holder, waiter] = [await executor(), await executor()];
      const lock: any = [{ type: "acquireLock", name: "job" }];
      await holder.executeDefs(lock);
      const seen = waiter.executeDefs(lock).then(() => ids("item"));
      for (const id of [1, 2, 3]) await add(holder, id);
      await holder.close();
      expect(await seen).toEqual([1, 2, 3]);
    });

    test("waiting for a connection is bounded in number and time", async () => {
      const one = pool({ pool: { max: 1, maxWaiting: 1, acquireTimeoutMs: 20 } });
      const holder = await executor(one);
      const [late, extra] = await Promise.all([failureOf(executor(one)), failureOf(executor(one))]);
      expect(late).toMatchObject({
        code: "POOL_TIMEOUT",
        message: expect.stringContaining("pool.acquireTimeoutMs"),
      });
      expect(extra).toMatchObject({
        code: "POOL_TIMEOUT",
        message: expect.stringContaining("pool.maxWaiting"),
      });
      await holder.close();
      await add(await executor(one), 1);
    });

    test("close lets running and waiting work finish, and refuses more", async () => {
      const shop = orm({ pool: { max: 2 } });
      const work = Promise.all([1, 2, 3, 4, 5].map((id) => shop.connect((db) => add(db, id))));
      await shop.close();
      expect(await ids("item")).toEqual([1, 2, 3, 4, 5]);
      await work;
      await expect(shop.connect(() => 1)).rejects.toThrow("closed");
    });

    test("an idle connection is used again until its time is up", async () => {
      vi.useFakeTimers({ toFake: ["setInterval", "clearInterval", "Date"] });
      try {
        const one = pool({ pool: { idleTimeoutMs: 5000 } });
        const connection = await one.acquire();
        one.release(connection);
        vi.advanceTimersByTime(4000);
        expect(await one.acquire()).toBe(connection);
        one.release(connection);
        vi.advanceTimersByTime(5000);
        await expect.poll(() => connection.isAlive).toBe(false);
      } finally {
        vi.useRealTimers();
      }
    });

    onServer("an idle connection does not keep the process alive", async () => {
      const sockets = () =>
        process.getActiveResourcesInfo().filter((kind) => kind === "TCPSocketWrap").length;
      const db = await executor();
      const inUse = sockets();
      await db.close();
      expect(sockets()).toBe(inUse - 1);
    });

    onServer("the next query works after an idle connection has died", async () => {
      const shop = orm({ pool: { max: 1 } });
      for (const id of [1, 2, 3]) {
        await kill(await shop.connectWithoutTransaction(sessionId));
        if (id === 1)
          await shop.connectWithoutTransaction((db) => db.executeDefs([select("item", ["id"])]));
        else await shop.connect((db) => add(db, id));
      }
      expect(await ids("item")).toEqual([2, 3]);
    });

    onServer("a connection that dies in a transaction fails it, and is replaced", async () => {
      const shop = orm({ pool: { max: 1 } });
      const work = shop.connect(async (db) => {
        await add(db, 1);
        await kill(await sessionId(db));
        await add(db, 2);
      });
      await expect(work).rejects.toMatchObject({ code: "CONNECTION_FAILED" });
      await shop.connect((db) => add(db, 3));
      expect(await ids("item")).toEqual([3]);
    });

    onServer("a failure to connect shows no password, and frees its place", async () => {
      const one = pool({ database: "missing", password: "s3cret", pool: { max: 1 } });
      for (const error of await Promise.all(
        [1, 2].map(() => failureOf(new PooledExecutor(one).connect())),
      )) {
        expect(error.code).toBe("CONNECTION_FAILED");
        expect(error.message).not.toContain("s3cret");
      }
    });
  });

  describe("kept statements", () => {
    on("postgresql", "mysql")("are no more than statementCacheSize", async () => {
      const db = await executor(pool({ statementCacheSize: 5 }));
      for (let top = 1; top <= 30; top++)
        await db.executeDefs([
          select("item", ["id"], { select: { [`c${top}`]: col("id") }, where: [eq("id", 1)] }),
        ]);
      const ask = async (text) => (await db.executeParametrized(text))[0]![0] as any;
      const status = async (name) =>
        Number((await ask(`SHOW SESSION STATUS LIKE 'Com_stmt_${name}'`)).Value);
      const kept =
        dialect === "mysql"
          ? (await status("prepare")) - (await status("close"))
          : Number((await ask("SELECT count(*) AS n FROM pg_prepared_statements")).n);
      expect(kept).toBe(5);
    });

    test("survive a change of their table from elsewhere", async () => {
      const db = await executor();
      const all: any = { type: "select", from: { name: "shifting" }, as: "T1" };
      await sql("CREATE TABLE shifting (id int)");
      await sql("INSERT INTO shifting VALUES (1)");
      expect(await db.executeDefs([all, { ...all, where: [eq("id", 1)] }])).toEqual([
        [{ id: 1 }],
        [{ id: 1 }],
      ]);
      await sql("DROP TABLE shifting");
      await sql("CREATE TABLE shifting (extra int, id varchar(5))");
      await sql("INSERT INTO shifting VALUES (2, 'a')");
      const row = { extra: 2, id: "a" };
      expect(await db.executeDefs([all, { ...all, where: [eq("id", "a")] }])).toEqual([
        [row],
        [row],
      ]);
    });
  });

  test("a user's SQL gives a list for each statement", async (context) => {
    context.skip(dialect === "mysql", "MySQL takes one statement at a time.");
    const db = await executor();
    expect(await db.executeParametrized("SELECT ';' AS a; SELECT 2 AS b; -- done")).toEqual([
      [{ a: ";" }],
      [{ b: 2 }],
    ]);
  });

  on("mysql")("LOAD DATA LOCAL is off", async () => {
    await expect(sql("LOAD DATA LOCAL INFILE 'absent.csv' INTO TABLE item")).rejects.toThrow(
      /local infile|local data/i,
    );
  });
});
