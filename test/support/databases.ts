import { randomBytes } from "node:crypto";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, test } from "vitest";

async function adminPostgres(url: string, sql: string) {
  const { default: pg } = await import("pg");
  const client = new pg.Client(url);
  await client.connect();
  await client.query(sql).finally(() => client.end());
}

async function adminMysql(url: string, sql: string) {
  const connection = await (await import("mysql2/promise")).createConnection(url);
  await connection.query(sql).finally(() => connection.end());
}

async function adminMssql(url: string, sql: string) {
  const { createOrm } = await import("trunkline/db");
  const { defineDbContext } = await import("trunkline/orm");
  const orm = createOrm(defineDbContext({}), url);
  await orm
    .connectWithoutTransaction((db) => db.executeParametrized(sql))
    .finally(() => orm.close());
}

// Each compares text by code point, so that all give the same rows.
const SERVERS = {
  postgresql: {
    admin: adminPostgres,
    create: "TEMPLATE template0 LC_COLLATE 'C'",
    drop: "WITH (FORCE)",
  },
  mysql: { admin: adminMysql, create: "CHARACTER SET utf8mb4 COLLATE utf8mb4_bin", drop: "" },
  mssql: { admin: adminMssql, create: "COLLATE Latin1_General_100_BIN2", drop: "" },
};

function serverDatabase(
  name: string,
  dialect: keyof typeof SERVERS,
  variable: string,
  isExpected: boolean,
) {
  const adminUrl = process.env[variable];
  const { admin, create, drop } = SERVERS[dialect];
  async function createEmpty() {
    const database = `trunkline_${randomBytes(6).toString("hex")}`;
    await admin(adminUrl!, `CREATE DATABASE ${database} ${create}`);
    const url = new URL(adminUrl!);
    url.pathname = database;
    return {
      config: { dialect, url: url.href } as any,
      drop: () => admin(adminUrl!, `DROP DATABASE ${database} ${drop}`),
    };
  }
  return { name, dialect, variable, isExpected, isAvailable: Boolean(adminUrl), createEmpty };
}

const sqlite = {
  name: "SQLite",
  dialect: "sqlite" as const,
  variable: "",
  isExpected: true,
  isAvailable: true,
  async createEmpty() {
    const folder = mkdtempSync(join(tmpdir(), "trunkline-sqlite-"));
    const config = { dialect: "sqlite", filename: join(folder, "test.db") } as any;
    return { config, drop: async () => rmSync(folder, { recursive: true, force: true }) };
  },
};

/** MySQL and SQL Server are never started here, so they take part only when given a URL. */
export const DATABASES = [
  sqlite,
  serverDatabase("PostgreSQL", "postgresql", "TRUNKLINE_TEST_POSTGRES_URL", true),
  serverDatabase("MariaDB", "mysql", "TRUNKLINE_TEST_MARIADB_URL", true),
  serverDatabase("MySQL", "mysql", "TRUNKLINE_TEST_MYSQL_URL", false),
  serverDatabase("SQL Server", "mssql", "TRUNKLINE_TEST_MSSQL_URL", false),
].filter(({ isAvailable, isExpected }) => isAvailable || isExpected);

export type TestDatabase = (typeof DATABASES)[number] & { config: any };

/**
 * Runs a suite on each database, or on those named. `config` is that of an empty database which the
 * suite has to itself, and is set before its own `beforeAll`. `createEmpty` makes further ones.
 */
export function onEachDatabase(suite: (database: TestDatabase) => void, names?: string[]) {
  for (const database of DATABASES.filter(({ name }) => !names || names.includes(name))) {
    describe(`on ${database.name}`, () => {
      if (!database.isAvailable) {
        const note = `${database.name} is not installed, and ${database.variable} is not set.`;
        return test("the suite runs", (context) => {
          if (process.env.TRUNKLINE_TEST_REQUIRE_ALL === "1") throw new Error(note);
          context.skip(note);
        });
      }
      const own: TestDatabase = { ...database, config: undefined };
      let drop;
      beforeAll(async () => void ({ config: own.config, drop } = await database.createEmpty()));
      afterAll(() => drop?.());
      suite(own);
    });
  }
}
