import { dbError } from "../../src/orm/errors.js";
import { join } from "node:path";
import { createOrmService, ServiceError } from "trunkline";
import { createOrmClientConnector } from "trunkline/client";
import { DbError, DbErrorCode, defineDbContext, expr, Table } from "trunkline/orm";
import { describe, expect, test } from "vitest";
import { bundle } from "../browser/bundle.js";
import { onEachDatabase } from "../support/databases.js";
import { startProxy } from "../support/proxy.js";
import { failureOf, gate, makeFolder, startServer } from "../support/server.js";

const Note = Table("Note")
  .columns((c) => ({ id: c.int() }))
  .primaryKey("id");
const dbContextDef = defineDbContext({ tables: { note: Note } });
const options = { dbContextDef, connOpt: { configName: "main" } };

const add = (db, id) => db.note().insert([{ id }]);
const idsIn = async (db) => (await db.note().execute()).map(({ id }) => id).sort();

/** A client behind a proxy, on an empty table. `calls` lists the methods that reach the server. */
async function setUp({ config = undefined as any, serviceName = undefined as any } = {}) {
  const main = config ?? { dialect: "sqlite", filename: join(makeFolder(), "notes.db") };
  const calls: string[] = [];
  const around: Record<string, (next) => unknown> = {};
  const started = await startServer({
    rootPath: makeFolder({ ".config.json": JSON.stringify({ orm: { main } }) }),
    services: [createOrmService({ name: serviceName })],
    middleware: [
      async ({ method }, next) => {
        calls.push(method);
        return around[method] ? around[method](next) : next();
      },
    ],
  });
  const proxy = await startProxy(started.port);
  const client = await started.connect({ url: proxy.url });
  await client.auth(await started.token());
  const orm = createOrmClientConnector(client, { serviceName });
  const plain = (work) => orm.connectWithoutTransaction(options, work);
  const atomic = (work, level?) => orm.connect(options, work, level);
  await plain((db) => db.initialize({ force: true }));
  calls.length = 0;
  async function cutUntil(wanted: string) {
    const { promise, open } = gate();
    client.on("state", (state) => state === wanted && open());
    proxy.cut();
    await promise;
  }
  return { client, orm, plain, atomic, calls, around, proxy, cutUntil };
}

describe("round trips", () => {
  test("a read outside a transaction costs one, and no statement costs none", async () => {
    const { plain, calls } = await setUp();
    await plain(() => {});
    expect(calls).toEqual([]);
    expect(await plain(idsIn)).toEqual([]);
    expect(calls).toEqual(["query"]);
    expect(await plain((db) => db.tableExists(Note))).toBe(true);
    expect(calls).toEqual(["query", "query"]);
  });

  test("the first write takes a connection, and calls keep their order unawaited", async () => {
    const { plain, calls } = await setUp();
    const [before, , after] = await plain((db) => Promise.all([idsIn(db), add(db, 1), idsIn(db)]));
    expect([before, after]).toEqual([[], [1]]);
    expect(calls).toEqual(["query", "connect", "executeDefs", "executeDefs", "close"]);
  });

  test("a read takes a connection if any part of it locks", async () => {
    const { plain, calls } = await setUp();
    await plain((db) =>
      db
        .note()
        .where(() => [expr.exists(db.note().lock())])
        .execute(),
    );
    expect(calls).toEqual(["connect", "executeDefs", "close"]);
  });
});

onEachDatabase((database) => {
  test("a transaction commits on return, and it or a savepoint rolls back on a throw", async () => {
    const { plain, atomic } = await setUp(database);
    const mistake = new Error("No.");
    const fail = (id) => async (db) => {
      await add(db, id);
      throw mistake;
    };
    expect(await failureOf(atomic(fail(1)))).toBe(mistake);
    await atomic(async (db) => {
      await add(db, 2);
      expect(await failureOf(db.transaction(fail(3)))).toBe(mistake);
    }, "SERIALIZABLE");
    expect(await plain(idsIn)).toEqual([2]);
  });

  test("the database's refusal is a DbError with its code", async () => {
    const { plain } = await setUp(database);
    const error = await failureOf(plain(async (db) => [await add(db, 1), await add(db, 1)]));
    expect(error).toBeInstanceOf(DbError);
    expect(error.code).toBe("UNIQUE_VIOLATION");
  });
});

onEachDatabase(
  (database) => {
    test("tables are in the config's schema, which initialize creates, or in dbContextOpt's", async () => {
      const { orm, plain } = await setUp({ config: { ...database.config, schema: "shop" } });
      await plain((db) => add(db, 1));
      await orm.connectWithoutTransaction({ ...options, dbContextOpt: { schema: "other" } }, (db) =>
        db.initialize().then(() => add(db, 2)),
      );
      const sql = 'SELECT a.id AS a, b.id AS b FROM shop."Note" a, other."Note" b';
      expect(await plain((db) => db.executeParametrized(sql))).toEqual([[{ a: 1, b: 2 }]]);
    });
  },
  ["PostgreSQL"],
);

describe("errors", () => {
  test("each of the ORM's codes has the class that it has on the server", async () => {
    const { plain, around } = await setUp();
    for (const code of Object.values(DbErrorCode)) {
      around.query = () => Promise.reject(new ServiceError(code, "Refused."));
      const error = await failureOf(plain(idsIn));
      expect(error.constructor, code).toBe(dbError(code, "").constructor);
      expect(error).toMatchObject({ code, message: "Refused." });
    }
  });

  test("any other code stays a ServiceError", async () => {
    const { client, plain } = await setUp({ serviceName: "Staff" });
    await client.logout();
    expect(await failureOf(plain(idsIn))).toMatchObject({
      name: "ServiceError",
      code: "UNAUTHORIZED",
    });
  });

  test("bad options and toSql are refused, with what to do", async () => {
    const { orm, plain } = await setUp();
    await expect(orm.connect({ dbContextDef } as any, idsIn)).rejects.toThrow(/configName/);
    await expect(plain((db) => db.note().toSql())).rejects.toThrow(/createQueryBuilder/);
  });
});

describe("when the socket is lost", () => {
  test.for(["reconnecting", "connected"])(
    "a transaction sends nothing more once the client is %s",
    async (state) => {
      const { plain, atomic, calls, cutUntil } = await setUp();
      const failure = atomic(async (db) => {
        await add(db, 1);
        await cutUntil(state);
        calls.length = 0;
        await expect(add(db, 2)).rejects.toMatchObject({ code: "CONNECTION_FAILED" });
        await expect(idsIn(db)).rejects.toMatchObject({ code: "CONNECTION_FAILED" });
      });
      await expect(failure).rejects.toMatchObject({ name: "DbError", code: "CONNECTION_FAILED" });
      expect(await plain(idsIn)).toEqual([]);
      expect(calls).toEqual(["query"]);
    },
  );

  test.for([
    ["a commit", "atomic", "commitTransaction", "OUTCOME_UNKNOWN", [1]],
    ["a write outside a transaction", "plain", "executeDefs", "OUTCOME_UNKNOWN", [1]],
    ["a write inside one", "atomic", "executeDefs", "CONNECTION_FAILED", []],
  ] as const)("%s under way says what is known of it", async ([, how, method, code, kept]) => {
    const app = await setUp();
    app.around[method] = (next) => next().then(() => app.cutUntil("reconnecting"));
    await expect(app[how]((db) => add(db, 1))).rejects.toMatchObject({ code });
    expect(await app.plain(idsIn)).toEqual(kept);
  });

  test("a db that has only read goes on over the next socket", async () => {
    const { plain, cutUntil } = await setUp();
    const ids = await plain(async (db) => {
      await idsIn(db);
      await cutUntil("reconnecting");
      await add(db, 1);
      return idsIn(db);
    });
    expect(ids).toEqual([1]);
  });
});

test("a browser bundle holds the ORM only if it uses the connector", async () => {
  const codeOf = async (name) => (await bundle(`export { ${name} } from "trunkline/client";`)).code;
  expect(await codeOf("createOrmClientConnector")).toContain("// src/orm/");
  expect(await codeOf("createServiceClient")).not.toMatch(/\/\/ src\/(client\/)?orm\//);
});
