import { spawn } from "node:child_process";
import { once } from "node:events";
import { setImmediate as nextTurn } from "node:timers/promises";
import { expect, onTestFinished, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import { useDatabase } from "./fixture.js";

onEachDatabase(
  (database) => {
    const { pool, executor, orm, sql, ids } = useDatabase(database, { item: "id int PRIMARY KEY" });
    const run = async (db, text, ...params) => (await db.executeParametrized(text, params))[0];

    /** Reads, gives way, then writes: two of these that mixed would choose the same id. */
    async function addNext(db, shouldFail = false) {
      const [{ n }] = await run(db, "SELECT count(*) AS n FROM item");
      await nextTurn();
      await run(db, "INSERT INTO item VALUES (?)", n);
      if (shouldFail) throw new Error("undo");
    }

    test("a file is in WAL mode, with foreign keys on", async () => {
      expect(await sql("PRAGMA journal_mode")).toEqual([{ journal_mode: "wal" }]);
      expect(await sql("PRAGMA foreign_keys")).toEqual([{ foreign_keys: 1 }]);
    });

    test("transactions of two ORMs on one file queue up", async () => {
      const orms = [orm(), orm()];
      const outcomes = await Promise.allSettled(
        Array.from({ length: 60 }, (_, n) =>
          orms[n % 2]!.connect((db) => addNext(db, n % 3 === 0)),
        ),
      );
      expect(outcomes.filter(({ status }) => status === "rejected")).toHaveLength(20);
      expect(await ids("item")).toEqual([...Array(40).keys()]);
    });

    test("beside an open transaction, a read sees none of it and a write waits", async () => {
      const [writer, other] = [await executor(), await executor()];
      await writer.beginTransaction();
      await addNext(writer);
      expect(await run(other, "SELECT id FROM item")).toEqual([]);
      const write = run(other, "INSERT INTO item VALUES (5) RETURNING id");
      await nextTurn();
      await writer.rollbackTransaction();
      expect(await write).toEqual([{ id: 5 }]);
      expect(await ids("item")).toEqual([5]);
    });

    test("a database in memory lasts across connects, and belongs to its ORM", async () => {
      const [one, two] = [orm({ filename: ":memory:" }), orm({ filename: ":memory:" })];
      await one.connectWithoutTransaction((db) =>
        run(db, "CREATE TABLE item (id int PRIMARY KEY)"),
      );
      const read = (db) => run(db, "SELECT count(*) AS n FROM item");
      await Promise.all(
        Array.from({ length: 30 }, (_, n) =>
          n % 2 ? one.connect(addNext) : one.connectWithoutTransaction(read),
        ),
      );
      expect(await one.connect(read)).toEqual([{ n: 15 }]);
      await expect(two.connect(read)).rejects.toThrow("no such table");
    });

    test("a connect that its outer one waits for fails, and one left for afterwards runs", async () => {
      const shop = orm();
      await expect(shop.connect(() => shop.connect(addNext))).rejects.toMatchObject({
        code: "DEADLOCK",
        message: expect.stringContaining("nested"),
      });
      let later;
      await shop.connect((db) => {
        later = shop.connect(addNext);
        return addNext(db);
      });
      await later;
      expect(await ids("item")).toEqual([0, 1]);
    });

    test("another process's named lock and transaction hold until it is killed", async () => {
      const source = (name) =>
        JSON.stringify(new URL(`../../src/db/${name}.ts`, import.meta.url).href);
      const script = `
      const [{ PooledExecutor }, { Pool }, { readSettings }] = await Promise.all([${["executor", "pool", "settings"].map((name) => `import(${source(name)})`)}]);
      const db = new PooledExecutor(new Pool(readSettings(${JSON.stringify(database.config)})));
      await db.connect();
      await db.executeDefs([{ type: "acquireLock", name: "job" }]);
      await db.beginTransaction();
      await db.executeParametrized("INSERT INTO item VALUES (9)");
      console.log("held");
      process.stdin.on("data", () => db.close());`;
      const child = spawn(
        process.execPath,
        ["--import", "tsx", "--input-type=module", "-e", script],
        { stdio: ["pipe", "pipe", "inherit"] },
      );
      onTestFinished(() => void child.kill("SIGKILL"));
      await once(child.stdout, "data");

      const lock: any = [{ type: "acquireLock", name: "job" }];
      const hasty = await executor(pool({ lockTimeoutMs: 30 }));
      await expect(hasty.executeDefs(lock)).rejects.toMatchObject({ code: "LOCK_TIMEOUT" });
      await expect(hasty.beginTransaction()).rejects.toMatchObject({ code: "LOCK_TIMEOUT" });
      const waiting = Promise.all([(await executor()).executeDefs(lock), orm().connect(addNext)]);
      child.kill("SIGKILL");
      await waiting;
      expect(await ids("item")).toEqual([0]);
    }, 30_000);
  },
  ["SQLite"],
);
