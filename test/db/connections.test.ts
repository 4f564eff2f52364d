import { describe, expect, test, vi } from "vitest";
import { PooledExecutor } from "../../src/db/executor.js";
import { onEachDatabase } from "../support/databases.js";
import { col, eq, failureOf, insert, select, SHOP_TABLES, useDatabase } from "./fixture.js";

onEachDatabase((database) => {
  const { pool, executor, orm, sql, ids } = useDatabase(database, SHOP_TABLES);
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
