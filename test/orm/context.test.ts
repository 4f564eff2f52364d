import { createOrm } from "trunkline/db";
import {
  createDbContext,
  DbError,
  DbErrorCode,
  DbTransactionError,
  defineDbContext,
  expr,
  Table,
} from "trunkline/orm";
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";

const Item = Table("Item")
  .columns((c) => ({ id: c.int() }))
  .primaryKey("id");
const def = defineDbContext({ tables: { item: Item } });
const add = (db, id: number) => db.item().insert([{ id }]);
const fail = () => Promise.reject(new Error("mine"));
const BUSY = { code: DbErrorCode.TRANSACTION_ALREADY_STARTED };

function gate() {
  let open!: () => void;
  return { opened: new Promise<void>((resolve) => (open = resolve)), open };
}

onEachDatabase((database) => {
  let orm;
  const ids = async () =>
    (
      await orm.connect((db) =>
        db
          .item()
          .orderBy((item) => item.id)
          .execute(),
      )
    ).map(({ id }) => id);
  beforeAll(async () => {
    orm = createOrm(def, database.config);
    await orm.connectWithoutTransaction((db) => db.initialize());
  });
  beforeEach(() => orm.connect((db) => db.item().delete()));
  afterAll(() => orm.close());

  test("connect commits what returns, and rolls back what throws", async () => {
    expect(await orm.connect((db) => add(db, 1).then(() => "done"), "SERIALIZABLE")).toBe("done");
    await expect(orm.connect((db) => add(db, 2).then(fail))).rejects.toThrow("mine");
    await expect(orm.connectWithoutTransaction((db) => add(db, 3).then(fail))).rejects.toThrow(
      "mine",
    );
    expect(await ids()).toEqual([1, 3]);
  });

  test("a nested transaction undoes only its own work, even after a database error", async () => {
    await orm.connect(async (db) => {
      await add(db, 1);
      await db.transaction(async () => {
        await add(db, 2);
        const inner = db.transaction((tx) => add(tx, 3).then(() => add(tx, 1)));
        await expect(inner).rejects.toMatchObject({ code: DbErrorCode.UNIQUE_VIOLATION });
        await db.transaction((tx) => tx.transaction((deeper) => add(deeper, 4)));
      });
      await expect(
        db.transaction(() => db.transaction(() => add(db, 5)).then(fail)),
      ).rejects.toThrow("mine");
    });
    expect(await ids()).toEqual([1, 2, 4]);
  });

  test("of two transactions started together on one db, the second is refused", async () => {
    const [first, second] = await orm.connectWithoutTransaction((db) =>
      Promise.allSettled([1, 2].map((id) => db.transaction(() => add(db, id)))),
    );
    expect(first.status).toBe("fulfilled");
    expect(second.reason).toMatchObject(BUSY);
    expect(await ids()).toEqual([1]);
  });

  test("while a callback that takes tx runs, the outer db can put nothing into its transaction", async () => {
    await orm.connect(async (db) => {
      const [started, finish] = [gate(), gate()];
      const running = db.transaction((tx) =>
        add(tx, 1)
          .then(started.open)
          .then(() => finish.opened),
      );
      await started.opened;
      await expect(add(db, 2)).rejects.toMatchObject(BUSY);
      await expect(db.transaction(() => add(db, 3))).rejects.toMatchObject(BUSY);
      finish.open();
      await running;
      await add(db, 4);
    });
    expect(await ids()).toEqual([1, 4]);
  });

  test.for(["connect", "connectWithoutTransaction"])(
    "a transaction that outlives %s is rolled back, and both fail",
    async (method) => {
      const [started, finish] = [gate(), gate()];
      let running;
      const outer = orm[method](async (db) => {
        running = db.transaction(() =>
          add(db, 1)
            .then(started.open)
            .then(() => finish.opened),
        );
        await started.opened;
      });
      await expect(outer).rejects.toThrow("Await every transaction()");
      finish.open();
      await expect(running).rejects.toMatchObject({ code: DbErrorCode.TRANSACTION_ABORTED });
      expect(await ids()).toEqual([]);
    },
  );

  test("a db or tx fails clearly once its callback has ended", async () => {
    const late = await orm.connect(async (db) => {
      const tx = await db.transaction((tx) => tx);
      await expect(add(tx, 1)).rejects.toThrow("not connected");
      return db;
    });
    for (const use of [
      () => add(late, 1),
      () => late.transaction(() => 1),
      () => late.executeParametrized("SELECT 1"),
      () => late.initialize(),
    ]) {
      await expect(use()).rejects.toThrow("not connected");
    }
  });

  test("an isolation level must be known, and a nested transaction cannot change it", async () => {
    await expect(orm.connect(() => 1, "CHAOS")).rejects.toThrow('not "CHAOS"');
    await orm.connect(async (db) => {
      expect(await db.transaction(() => 1, "SERIALIZABLE")).toBe(1);
      await expect(db.transaction(() => 1, "READ_COMMITTED")).rejects.toThrow(
        "cannot change the isolation level",
      );
    }, "SERIALIZABLE");
  });

  test("DDL is refused inside a transaction, which goes on unharmed", async () => {
    await orm.connect(async (db) => {
      await add(db, 1);
      for (const change of [
        () => db.dropTable(Item),
        () => db.truncate(Item),
        () => db.initialize({ force: true }),
        () => db.executeDefs([db.getClearSchemaQueryDef()]),
      ]) {
        await expect(change()).rejects.toBeInstanceOf(DbTransactionError);
      }
    });
    expect(await ids()).toEqual([1]);
  });

  test("a database's error has the calling function in its stack", async () => {
    async function insertTwice(db) {
      await db.item().insert([{ id: 1 }, { id: 1 }]);
    }
    async function runNonsense(db) {
      await db.executeParametrized("SELECT nothing FROM nowhere");
    }
    for (const work of [insertTwice, runNonsense]) {
      expect((await orm.connect(work).catch((error) => error)).stack).toContain(work.name);
    }
  });

  test("each DDL method makes its change", async () => {
    const Draft = Table("Draft").columns((c) => ({
      id: c.int(),
      itemId: c.int(),
      old: c.int().nullable(),
    }));
    const Part = Table("Part")
      .columns((c) => ({ id: c.int(), itemId: c.int(), label: c.varchar(20) }))
      .checks((part) => ({ positive: expr.gt(part.id, 0) }))
      .relations((r) => ({ item: r.foreignKey(["itemId"], () => Item) }));
    await orm.connectWithoutTransaction(async (db) => {
      const insert = (id, itemId, label) =>
        db
          .executeDefs([
            {
              type: "insert",
              table: db.getQueryDefObjectName(Part),
              records: [{ id, itemId, label }],
            },
          ])
          .then(
            () => "ok",
            (error) => error.code,
          );
      const breakEachRule = async () => [
        await insert(1, 1, "b"),
        await insert(2, 9, "c"),
        await insert(3, 1, "longer than 5"),
        await insert(-1, 1, "d"),
      ];
      await add(db, 1);
      await db.createTable(Draft);
      await db.createTable(Draft, { ifNotExists: true });
      await db.renameTable(Draft, "Part");
      await db.addColumn("Part", "name", (c) => c.varchar(5).nullable());
      await db.renameColumn({ name: "Part" }, "name", "label");
      await db.modifyColumn(Part, "label", Part.meta.columns!.label);
      await db.dropColumn(Part, "old");
      await db.addPrimaryKey(Part, ["id"]);
      await db.addForeignKey(Part, "item");
      await db.addIndex(Part, (i) => i.index("label").unique());
      await db.addCheck(Part, "positive");
      expect(await insert(1, 1, "longer than 5")).toBe("ok");
      expect(await breakEachRule()).toEqual([
        "UNIQUE_VIOLATION",
        "FOREIGN_KEY_VIOLATION",
        "UNIQUE_VIOLATION",
        "CHECK_VIOLATION",
      ]);

      await db.dropCheck(Part, "positive");
      await db.dropIndex(Part, ["label"]);
      await db.dropForeignKey(Part, "item");
      await db.dropPrimaryKey(Part);
      expect(await breakEachRule()).toEqual(["ok", "ok", "ok", "ok"]);

      await db.truncate(Item);
      expect([
        await db.item().count(),
        await db.tableExists(Part),
        await db.schemaExists(),
      ]).toEqual([0, true, true]);
      await db.dropTable(Part);
      await db.dropTable(Part, { ifExists: true });
      expect(await db.tableExists(Part)).toBe(false);
    });
  });
});

describe("on an executor that fails", () => {
  function dbFailing(...failing: string[]) {
    const calls: string[] = [];
    const call = async (name: string) => {
      calls.push(name);
      if (failing.includes(name))
        throw new DbError(DbErrorCode.CONNECTION_FAILED, `${name} failed`);
      return [[]];
    };
    const methods = [
      "connect",
      "close",
      "beginTransaction",
      "commitTransaction",
      "rollbackTransaction",
    ];
    const executor = {
      ...Object.fromEntries(methods.map((name) => [name, () => call(name)])),
      executeDefs: ([{ type }]) => call(type),
    };
    return { db: createDbContext(def, executor as any), calls };
  }

  test("a failed rollback or close does not hide the first error", async () => {
    const { db, calls } = dbFailing("rollbackTransaction", "close");
    await expect(db.connect(fail)).rejects.toThrow("mine");
    expect(calls).toEqual(["connect", "beginTransaction", "rollbackTransaction", "close"]);
    expect(await db.connect(() => "again")).toBe("again");
  });

  test.for([
    ["connect", ["connect"]],
    ["beginTransaction", ["connect", "beginTransaction", "close"]],
    [
      "commitTransaction",
      ["connect", "beginTransaction", "commitTransaction", "rollbackTransaction", "close"],
    ],
  ] as const)("a failed %s is reported, and leaves nothing open", async ([step, expected]) => {
    const { db, calls } = dbFailing(step);
    await expect(db.connect(() => 1)).rejects.toThrow(`${step} failed`);
    expect(calls).toEqual(expected);
  });

  test("a transaction whose savepoint could not be rolled back neither goes on nor commits", async () => {
    const { db, calls } = dbFailing("rollbackToSavepoint");
    const aborted = { code: DbErrorCode.TRANSACTION_ABORTED };
    const outcome = db.connect(async () => {
      await expect(db.transaction(fail)).rejects.toThrow("mine");
      await expect(add(db, 1)).rejects.toMatchObject(aborted);
    });
    await expect(outcome).rejects.toMatchObject(aborted);
    expect(calls.slice(2)).toEqual([
      "savepoint",
      "rollbackToSavepoint",
      "rollbackTransaction",
      "close",
    ]);
  });

  test("a db that is connected refuses a second connect, and stays connected", async () => {
    const { db, calls } = dbFailing();
    await db.connectWithoutTransaction(async () => {
      await expect(db.connect(() => 1)).rejects.toMatchObject(BUSY);
      await add(db, 1);
    });
    expect(calls).toEqual(["connect", "insert", "close"]);
  });
});
