import { expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import {
  column,
  varchar,
  value,
  change,
  table,
  insert,
  family,
  useDatabase,
} from "../support/ddl.js";

onEachDatabase((database) => {
  const { dialect } = database;
  const { connect, run, failure, readOn, numbers } = useDatabase(database);

  test.each(["connect", "connectWithoutTransaction"])(
    "switchFk lets a row in without its parent, under %s",
    async (how) => {
      const child = `C_${how}`;
      await run(...family(`P_${how}`, child));
      const turn = (enabled) => change("switchFk", child, { enabled });
      await connect(
        (db) => db.executeDefs([turn(false), insert(child, { ref: 9 }), turn(true)]),
        how,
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
    await connect((db) =>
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
    const rows = (name) => connect((db) => db.executeDefs([call(name, 2)], [meta]));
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
      connect(async (db) => {
        await db.executeDefs([{ type: "acquireLock", name: "turn" }]);
        const seen = await readOn(db, "Turns", { n: "number" });
        await db.executeDefs([
          insert("Turns", { n: seen.length }),
          { type: "releaseLock", name: "turn" },
        ]);
      }, "connectWithoutTransaction");
    await Promise.all([takeTurn(), takeTurn(), takeTurn()]);
    expect(await numbers("Turns", "n")).toEqual([0, 1, 2]);
  });
});
