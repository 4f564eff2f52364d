import { expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import {
  column,
  varchar,
  ID,
  NULLABLE,
  positive,
  change,
  table,
  insert,
  remove,
  index,
  link,
  view,
  family,
  useDatabase,
} from "../support/ddl.js";

onEachDatabase((database) => {
  const { dialect } = database;
  const { run, sql, failure, exists, read, numbers } = useDatabase(database);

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

  test("NULL fails an eq check, as it does an eq filter, and passes a comparison", async () => {
    const isOne: any = {
      type: "eq",
      source: { type: "column", path: ["one"] },
      target: { type: "value", value: 1 },
    };
    const checks = [
      { name: "CK_One", condition: isOne },
      { name: "CK_N", condition: positive("n") },
    ];
    await run(
      table("Nulls", [column("one", "int", NULLABLE), column("n", "int", NULLABLE)], { checks }),
    );
    await run(insert("Nulls", { one: 1 }));
    expect(await failure(insert("Nulls", { n: 1 }))).toBe("CHECK_VIOLATION");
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
