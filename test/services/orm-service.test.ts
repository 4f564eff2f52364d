import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { createOrmService } from "trunkline";
import { createOrm } from "trunkline/db";
import { defineDbContext, definePolicies, expr, Table } from "trunkline/orm";
import { beforeEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { buildQuery } from "../../src/orm/sql/query-builder.js";
import { onEachDatabase } from "../support/databases.js";
import { failureOf, makeFolder } from "../support/server.js";
import { MAIN, serveOrm } from "./orm-fixture.js";

const MEMORY = { dialect: "sqlite", filename: ":memory:" };
const table = { name: "item" };
const int = { type: "int" };
const createTable = {
  type: "createTable",
  table,
  columns: ["id", "kind"].map((name) => ({ name, dataType: int })),
  primaryKey: ["id"],
};
const column = (as, name) => ({ type: "column", path: [as, name] });
const value = (value) => ({ type: "value", value });
const range = (count) => Array.from({ length: count }, (_, at) => at + 1);
const insert = (...ids) => ({ type: "insert", table, records: ids.map((id) => ({ id, kind: 1 })) });
const select = { type: "select", from: table, as: "t", select: { id: column("t", "id") } };
const idsOf = async (orm) => (await orm.query(MAIN, [select]))[0].map(({ id }) => id).sort();

const steps = {
  name: "steps",
  base: { type: "select", as: "b", select: { n: value(1) } },
  recursive: { type: "select", from: "steps", as: "s", select: { n: column("s", "n") } },
};
const endless = {
  type: "select",
  with: steps,
  from: "steps",
  as: "t",
  select: { n: column("t", "n") },
};
const countOf = (query) => ({ ...query, select: { n: { type: "count" } } });

async function writeUncommitted(orm, ...ids) {
  const id = await orm.connect(MAIN);
  await orm.beginTransaction(id);
  await orm.executeDefs(id, [insert(...ids)]);
  return id;
}

/** This waits on the locks of an earlier insert of the same ids, and fails if that was committed. */
async function write(orm, ...ids) {
  const id = await writeUncommitted(orm, ...ids);
  await orm.commitTransaction(id);
  await orm.close(id);
}

onEachDatabase((database) => {
  const serve = (options?) => serveOrm(database.config, options);

  beforeEach(async () => {
    const orm = createOrm(defineDbContext({}), database.config);
    const defs: any[] = [{ type: "dropTable", table, ifExists: true }, createTable];
    await orm.connectWithoutTransaction((db) => db.executeDefs(defs));
    await orm.close();
  });

  test("a commit is kept, and a rollback or a close undoes", async () => {
    const { orm } = await serve();
    await write(orm, 1);
    await orm.rollbackTransaction(await writeUncommitted(orm, 2));
    await orm.close(await writeUncommitted(orm, 3));
    const id = await orm.connect(MAIN);
    const columns = {
      id: { type: "number", dataType: int },
      kind: { type: "number", dataType: int },
    };
    await orm.bulkInsert(id, "item", columns, [{ id: 4, kind: 1 }]);
    expect(await orm.executeParametrized(id, "SELECT id FROM item ORDER BY id")).toEqual([
      [{ id: 1 }, { id: 4 }],
    ]);
    expect(await failureOf(orm.executeDefs(id, [insert(1)]))).toMatchObject({
      code: "UNIQUE_VIOLATION",
    });
  });

  test("killing a client in mid-transaction frees its locks and leaves nothing written", async () => {
    const { orm, url, token } = await serve();
    const script = join(import.meta.dirname, "fixtures/orm-client.ts");
    const defs = JSON.stringify([insert(1), insert(2)]);
    const child = spawn(
      process.execPath,
      ["--import", "tsx", script, url, await token("bob"), defs],
      {
        stdio: ["ignore", "pipe", "inherit"],
      },
    );
    onTestFinished(() => void child.kill("SIGKILL"));
    const said = await Promise.race([once(child.stdout, "data"), once(child, "exit")]);
    expect(String(said)).toContain("written");
    const blocked = write(orm, 1);
    child.kill("SIGKILL");
    await blocked;
    expect(await idsOf(orm)).toEqual([1]);
  }, 25_000);

  test("a renewed token keeps a connection, and another user or a logout ends it at once", async () => {
    const { orm, client, token, logIn } = await serve();
    const other = await logIn("cy");
    const id = await writeUncommitted(orm, 1);
    await client.auth(await token("ann", ["new role"]));
    await orm.executeDefs(id, [insert(2)]);
    expect((await failureOf(other.orm.commitTransaction(id))).message).toContain(
      "no such connection",
    );
    await client.auth(await token("bob"));
    await write(other.orm, 1);
    expect((await failureOf(orm.commitTransaction(id))).message).toContain("user changed");
    await writeUncommitted(orm, 3);
    await client.logout();
    await write(other.orm, 3);
    expect(await idsOf(other.orm)).toEqual([1, 3]);
  });

  test("an idle transaction is rolled back, and its next use says why", async () => {
    const { orm } = await serve({ idleTimeoutMs: 60_000 });
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    onTestFinished(() => void vi.useRealTimers());
    const id = await writeUncommitted(orm, 1);
    vi.advanceTimersByTime(59_000);
    await orm.executeDefs(id, [insert(2)]);
    vi.advanceTimersByTime(59_000);
    await orm.executeDefs(id, [insert(3)]);
    vi.advanceTimersByTime(60_000);
    vi.useRealTimers();
    await write(orm, 1);
    expect((await failureOf(orm.commitTransaction(id))).message).toContain("(idleTimeoutMs)");
    expect(await idsOf(orm)).toEqual([1]);
  });

  test("closing the server rolls back what is open", async () => {
    const first = await serve();
    await writeUncommitted(first.orm, 1, 2);
    await first.server.close();
    const { orm } = await serve();
    await write(orm, 1);
    expect(await idsOf(orm)).toEqual([1]);
  });

  test("connections that are still opening count, and extra reads wait their turn", async () => {
    const { orm } = await serve({ maxConnectionsPerSocket: 2 });
    const [first, second, third]: any[] = await Promise.allSettled(
      range(3).map(() => orm.connect(MAIN)),
    );
    expect(second.status).toBe("fulfilled");
    expect(third.reason).toMatchObject({
      code: "LIMIT_EXCEEDED",
      detail: { limit: "maxConnectionsPerSocket" },
    });
    const reads = Promise.all(range(20).map(() => idsOf(orm)));
    await orm.executeDefs(first.value, [insert(1)]);
    await orm.close(first.value);
    expect(await reads).toEqual(range(20).map(() => [1]));
  });

  test("a statement that has failed runs afresh the next time", async () => {
    const { orm } = await serve();
    const id = await orm.connect(MAIN);
    const output = { columns: ["id"], pkColNames: ["id"] };
    const add = (key) => orm.executeDefs(id, [{ ...insert(key), output }]);
    await add(1);
    expect(await failureOf(add(1))).toMatchObject({ code: "UNIQUE_VIOLATION" });
    expect(await add(2)).toEqual([[{ id: 2 }]]);
  });

  test("maxRows counts a whole call, stops an endless read, and undoes a write", async () => {
    const { orm } = await serve({ maxRows: 3, statementTimeoutMs: 3000 });
    const tooMany = { code: "LIMIT_EXCEEDED", detail: { limit: "maxRows", max: 3 } };
    await write(orm, 1, 2, 3);
    expect(await idsOf(orm)).toEqual([1, 2, 3]);
    expect(await failureOf(orm.query(MAIN, [select, select]))).toMatchObject(tooMany);
    // MariaDB finishes a recursion before it reads from it, so there the time limit ends it.
    if (database.dialect !== "mysql")
      expect(await failureOf(orm.query(MAIN, [endless]))).toMatchObject(tooMany);
    const id = await orm.connect(MAIN);
    await orm.executeDefs(id, [insert(...range(150).slice(3))]);
    const remove = {
      type: "delete",
      table,
      as: "t",
      output: { columns: ["id"], pkColNames: ["id"] },
    };
    expect(await failureOf(orm.executeDefs(id, [remove]))).toMatchObject(tooMany);
    for (const sql of ["SELECT id FROM item", "SELECT a.id FROM item a, item b"])
      expect(await failureOf(orm.executeParametrized(id, sql))).toMatchObject(tooMany);
    expect(
      await orm.executeDefs(id, [{ ...select, top: 1, orderBy: [[column("t", "id")]] }]),
    ).toEqual([[{ id: 1 }]]);
  });

  test("an endless recursion and huge joins end at statementTimeoutMs", async () => {
    const { orm } = await serve({ statementTimeoutMs: 300 });
    await write(orm, ...range(200));
    const kinds = { ...select, select: { kind: column("t", "kind") }, top: 200 };
    const ofKind = (as) => ({
      type: "eq",
      source: column(as, "kind"),
      target: value(1),
      strict: true,
    });
    const joined = (from, hasFilter = false) => {
      const joins = range(7).map((n) => ({ type: "select", from, as: `j${n}`, joinType: "cross" }));
      const where = hasFilter ? ["t", ...joins.map(({ as }) => as)].map(ofKind) : undefined;
      return countOf({ type: "select", from, as: "t", joins, where });
    };
    const update = {
      type: "update",
      table,
      as: "u",
      record: { kind: { type: "subquery", queryDef: joined(table) } },
    };
    // MySQL ends a recursion by itself, after 1,000 steps, and counts a bare cross join at once.
    const defs =
      database.name === "MySQL" ? [joined(table, true)] : [countOf(endless), joined(table)];
    if (database.dialect === "sqlite") {
      const ctes = [{ name: "kinds", query: kinds }];
      const crossed = joined(table);
      const on = ["t", ...crossed.joins.map(({ as }) => as)].map((as) => ({
        type: "lt",
        source: column(as, "id"),
        target: column("r", "kind"),
      }));
      const right = { type: "select", from: table, as: "r", joinType: "right", where: on };
      defs.push({ ...crossed, joins: [...crossed.joins, right] });
      defs.push(
        joined(table, true),
        joined(kinds, true),
        { ...joined("kinds", true), ctes },
        update,
      );
    }
    const id = await orm.connect(MAIN);
    for (const def of defs) {
      expect(await failureOf(orm.executeDefs(id, [def]))).toMatchObject({
        code: "STATEMENT_TIMEOUT",
        message: expect.stringContaining("300 ms (statementTimeoutMs)"),
      });
    }
    expect((await orm.executeDefs(id, [select]))[0]).toHaveLength(200);
  }, 20_000);

  test("DDL is refused inside a transaction, which stays uncommitted", async () => {
    const { orm } = await serve();
    const id = await writeUncommitted(orm, 1);
    expect((await failureOf(orm.executeDefs(id, [{ type: "truncate", table }]))).message).toContain(
      "is DDL",
    );
    await orm.close(id);
    expect(await idsOf(orm)).toEqual([]);
  });

  test("a view that is made through the service works without it", async () => {
    const { orm } = await serve();
    await write(orm, 1);
    const view = { name: "items" };
    await orm.executeDefs(await orm.connect(MAIN), [
      { type: "createView", view, queryDef: select },
    ]);
    expect(await orm.query(MAIN, [{ ...select, from: view }])).toEqual([[{ id: 1 }]]);
    const direct = createOrm(defineDbContext({}), database.config);
    const defs: any[] = [
      { ...select, from: view },
      { type: "dropView", view },
    ];
    const [rows] = await direct.connectWithoutTransaction((db) => db.executeDefs(defs));
    await direct.close();
    expect(rows).toEqual([{ id: 1 }]);
  });

  test("neither getInfo nor a failure to connect shows a host, user, password or path", async () => {
    const isSqlite = database.dialect === "sqlite";
    const wrong = isSqlite
      ? { filename: join(makeFolder(), "secret-folder/app.db") }
      : { username: "secret_user", password: "secret-password", database: "absent" };
    const { orm, logs } = await serveOrm({ ...database.config, ...wrong });
    expect(await orm.getInfo(MAIN)).toEqual({
      dialect: database.dialect,
      database: isSqlite ? undefined : "absent",
    });
    expect(await failureOf(orm.connect(MAIN))).toMatchObject({
      code: "CONNECTION_FAILED",
      message: "The database cannot be reached. The server's log has the cause.",
      detail: undefined,
    });
    expect(JSON.stringify(logs)).toContain("Cannot connect to");
    expect(JSON.stringify(logs)).not.toContain("secret-password");
  });
});

onEachDatabase(
  (database) => {
    test("a name with no schema is in the config's", async () => {
      const { orm } = await serveOrm({ ...database.config, schema: "shop" });
      const id = await orm.connect(MAIN);
      await orm.executeParametrized(id, "CREATE SCHEMA shop");
      await orm.executeDefs(id, [createTable, insert(1)]);
      expect(await orm.executeParametrized(id, "SELECT id FROM shop.item")).toEqual([[{ id: 1 }]]);
      expect(await idsOf(orm)).toEqual([1]);
    });
  },
  ["PostgreSQL"],
);

describe("whatever the database", () => {
  const codeOf = async (promise) => (await failureOf(promise)).code;

  test("it needs a login, any role asked for, and a WebSocket", async () => {
    const { orm, connect, url, token } = await serveOrm(MEMORY, { roles: ["staff"] });
    expect(await codeOf((await connect()).send("Orm", "connect", [MAIN]))).toBe("UNAUTHORIZED");
    expect(await codeOf(orm.connect(MAIN))).toBe("FORBIDDEN");
    const response = await fetch(`${url}/api/Orm/getInfo`, {
      method: "POST",
      headers: {
        authorization: `Bearer ${await token("ann", ["staff"])}`,
        "content-type": "application/json",
        "x-sd-client-name": "app",
      },
      body: JSON.stringify([MAIN]),
    });
    expect(await response.text()).toContain("needs a WebSocket");
  });

  test("with no sub, the same data is the same user", async () => {
    const { orm, client, server } = await serveOrm(MEMORY);
    const logIn = async (name) =>
      client.auth(await server.signAuthToken({ roles: [], data: { name } }));
    await logIn("ann");
    const id = await orm.connect(MAIN);
    await logIn("ann");
    await orm.beginTransaction(id);
    await logIn("bob");
    expect((await failureOf(orm.commitTransaction(id))).message).toContain("user changed");
  });

  test("a caller's config is refused unless the server allows it", async () => {
    const filename = join(makeFolder(), "own.db");
    const opt = { ...MAIN, config: { filename } };
    const { orm } = await serveOrm(MEMORY);
    for (const call of [orm.getInfo(opt), orm.connect(opt), orm.query(opt, [])].map(failureOf))
      expect((await call).message).toContain("(allowConfigOverride)");
    expect(existsSync(filename)).toBe(false);
    await (await serveOrm(MEMORY, { allowConfigOverride: true })).orm.connect(opt);
    expect(existsSync(filename)).toBe(true);
  });

  test("configNames and maxPools bound the databases that callers reach", async () => {
    const { orm, configure } = await serveOrm(MEMORY, {
      configNames: ["main", "other"],
      maxPools: 1,
    });
    configure({ main: MEMORY, other: MEMORY, hidden: MEMORY });
    expect(await codeOf(orm.connect({ configName: "hidden" }))).toBe("FORBIDDEN");
    const id = await orm.connect(MAIN);
    expect((await failureOf(orm.connect({ configName: "other" }))).message).toContain("(maxPools)");
    await orm.close(id);
    await orm.connect({ configName: "other" });
  });

  test("new connections follow a changed config, while held ones finish on the old", async () => {
    const folder = makeFolder();
    const file = (name) => ({ dialect: "sqlite", filename: join(folder, name) });
    const { orm, configure } = await serveOrm(file("old.db"));
    const id = await orm.connect(MAIN);
    await orm.executeDefs(id, [createTable]);
    configure({ main: file("newer.db") });
    await expect
      .poll(() => orm.query(MAIN, [{ type: "tableExists", table }]), { timeout: 4000 })
      .toEqual([[]]);
    await orm.executeDefs(id, [insert(1)]);
    expect(existsSync(join(folder, "old.db-wal"))).toBe(true);
    await orm.close(id);
    // SQLite removes it when the last connection closes.
    await expect.poll(() => existsSync(join(folder, "old.db-wal"))).toBe(false);
  });

  test("readOnly refuses every way to write", async () => {
    const { orm } = await serveOrm(MEMORY, { readOnly: true });
    const id = await orm.connect(MAIN);
    expect(await codeOf(orm.executeDefs(id, [createTable]))).toBe("FORBIDDEN");
    expect(await codeOf(orm.executeParametrized(id, "SELECT 1"))).toBe("FORBIDDEN");
    expect(await codeOf(orm.bulkInsert(id, "item", {}, []))).toBe("FORBIDDEN");
    expect(await orm.executeDefs(id, [steps.base])).toEqual([[{ n: 1 }]]);
  });

  test("under policies, raw SQL and other tables are refused and a row filter holds", async () => {
    const Item = Table("item")
      .columns((c) => ({ id: c.int(), kind: c.int() }))
      .primaryKey("id");
    const policies = definePolicies(defineDbContext({ tables: { item: Item } }), () => ({
      item: { allow: ["select"], where: (item) => [expr.eq(item.id, 2)] },
    }));
    const config = { dialect: "sqlite", filename: join(makeFolder(), "app.db") };
    const open = (await serveOrm(config)).orm;
    await open.executeDefs(await open.connect(MAIN), [createTable, insert(1, 2)]);
    const { orm } = await serveOrm(config, { policies });
    const id = await orm.connect(MAIN);
    expect(await idsOf(orm)).toEqual([2]);
    expect(await codeOf(orm.executeParametrized(id, "SELECT 1"))).toBe("FORBIDDEN");
    expect(
      await codeOf(orm.executeDefs(id, [{ ...select, from: { name: "sqlite_schema" } }])),
    ).toBe("FORBIDDEN");
    expect(
      await codeOf(
        orm.bulkInsert(id, "item", { id: { type: "number", dataType: int } }, [{ id: 3 }]),
      ),
    ).toBe("FORBIDDEN");
  });

  test("SQLite's checks of the time leave a join its indexes", async () => {
    const { orm } = await serveOrm(MEMORY);
    const id = await orm.connect(MAIN);
    await orm.executeDefs(id, [createTable]);
    const eq = (source, target) => [{ type: "eq", source, target, strict: true }];
    const joins = [
      {
        type: "select",
        from: table,
        as: "j",
        joinType: "inner",
        where: eq(column("j", "id"), column("t", "kind")),
      },
    ];
    const def: any = { ...select, joins, where: eq(column("t", "id"), value(1)) };
    const deadline = { columnsOf: () => ["_rowid_"] };
    const { sql, params } = buildQuery(
      { dialect: "sqlite", isMariaDb: false, offsetMinutes: 0, deadline },
      def,
    );
    const [plan] = await orm.executeParametrized(id, `EXPLAIN QUERY PLAN ${sql}`, params);
    expect(plan.map(({ detail }) => detail.split(" ", 2).join(" "))).toEqual([
      "SEARCH t",
      "SEARCH j",
    ]);
  });

  test("bad arguments are refused", async () => {
    const { orm } = await serveOrm(MEMORY);
    const id = await orm.connect(MAIN);
    expect(await codeOf(orm.connect("main"))).toBe("VALIDATION_FAILED");
    expect(await codeOf(orm.connect({ configName: "main.filename" }))).toBe("BAD_CONFIG");
    expect(await codeOf(orm.commitTransaction("1"))).toBe("VALIDATION_FAILED");
    expect(await codeOf(orm.beginTransaction(id, "SOMETIMES"))).toBe("INVALID_QUERY");
    expect(await codeOf(orm.executeParametrized(id, 1))).toBe("INVALID_QUERY");
    expect(await codeOf(orm.executeDefs(id, [{ type: "nonsense" }]))).toBe("INVALID_QUERY");
    for (const def of [insert(1), { ...select, lock: true }])
      expect((await failureOf(orm.query(MAIN, [def]))).message).toContain("only reads");
  });

  test("a misspelt or missing guard stops the service from being made", () => {
    expect(() => createOrmService({ readonly: true } as any)).toThrow("readonly is not an option");
    expect(() => createOrmService({ policies: undefined })).toThrow("definePolicies");
    expect(() => createOrmService({ maxRows: 0 })).toThrow("maxRows");
  });
});
