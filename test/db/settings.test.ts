import { once } from "node:events";
import { createServer } from "node:net";
import { inspect } from "node:util";
import { expect, onTestFinished, test } from "vitest";
import { createOrm } from "trunkline/db";
import { defineDbContext } from "trunkline/orm";
import { loadPeer } from "../../src/common/load-peer.js";
import { readSettings } from "../../src/db/settings.js";

test.for([
  [
    "postgres://a%40b:p%2Fw@[::1]:6543/shop?sslmode=require&schema=s&timezone=+09:00",
    {
      dialect: "postgresql",
      host: "::1",
      port: 6543,
      user: "a@b",
      password: "p/w",
      database: "shop",
      schema: "s",
      tls: {},
      offsetMinutes: 540,
    },
  ],
  [
    "mariadb://root@db/shop",
    { dialect: "mysql", host: "db", port: 3306, password: undefined, tls: undefined },
  ],
  ["sqlite::memory:", { dialect: "sqlite", filename: ":memory:" }],
  ["sqlite:///data/shop.db", { filename: "/data/shop.db" }],
  [
    { dialect: "mssql-azure", url: "mssql://u:p@db/a", database: "b", username: "v" },
    { dialect: "mssql-azure", port: 1433, database: "b", user: "v", tls: {} },
  ],
] as any[])("the config %j is read", ([config, expected]) => {
  expect(readSettings(config)).toMatchObject(expected);
});

test.for([
  [undefined, "an object or a URL"],
  [{ password: "s3cret" }, "needs a url"],
  [{ dialect: "oracle" }, "dialect must be"],
  [{ dialect: "mysql", password: ["s3cret"] }, "password must be text"],
  [{ dialect: "mysql", ssl: true }, '"ssl" is not one of'],
  [{ dialect: "mysql", pool: { max: 0 } }, "pool.max must be"],
  [{ dialect: "mysql", timezone: "Asia/Seoul" }, "timezone"],
  [{ dialect: "mysql", url: "postgres://u:s3cret@db" }, 'the URL is for "postgresql"'],
  [{ dialect: "sqlite" }, "needs a filename"],
  [{ dialect: "sqlite", filename: "a", statementTimeoutMs: 5 }, "cannot stop"],
  ["u:s3cret@db", "must start with"],
  ["postgres://u:s3cret%@db", "Percent-encode"],
  ["postgres://u:s3cret/x@db", "Percent-encode"],
  ["postgres://u:1?s3cret@db", "Percent-encode"],
  ["postgres://u:s3cret@db?sslmode=prefer", "sslmode must be"],
] as any[])("the config %j is refused at once, without its password", ([config, problem]) => {
  const create = () => createOrm(defineDbContext({}), config);
  expect(create).toThrow(problem);
  expect(create).toThrow(
    expect.toSatisfy((error) => !inspect(error, { showHidden: true }).includes("s3cret")),
  );
});

test("a missing driver names its install command", async () => {
  const error = Object.assign(new Error("Cannot find package 'pg' imported from postgres.js"), {
    code: "ERR_MODULE_NOT_FOUND",
  });
  await expect(loadPeer("pg", () => Promise.reject(error))).rejects.toThrow("npm install pg");
  await expect(loadPeer("mysql2", () => Promise.reject(error))).rejects.toBe(error);
});

test.for(["postgresql", "mysql"] as const)(
  "a silent %s server is given up on after connectTimeoutMs",
  async (dialect) => {
    const server = createServer((socket) => socket.on("error", () => undefined).resume()).listen(
      0,
      "127.0.0.1",
    );
    onTestFinished(() => void server.close());
    await once(server, "listening");
    const orm = createOrm(defineDbContext({}), {
      dialect,
      host: "127.0.0.1",
      port: (server.address() as any).port,
      user: "u",
      connectTimeoutMs: 50,
    });
    await expect(orm.connect(() => 1)).rejects.toMatchObject({
      code: "CONNECTION_FAILED",
      message: expect.stringMatching(/time/i),
    });
    await orm.close();
  },
);
