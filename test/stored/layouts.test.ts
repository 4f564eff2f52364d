import { Redis } from "ioredis";
import pg from "pg";
import { expect, onTestFinished, test } from "vitest";
import { onEachBackend } from "../support/backends.js";
import { newestFixture, testFormat } from "./fixture-files.js";
import { expectSamples, startWith, writeSamples } from "./samples.js";

/** Direct access to one backend's data. A dump has no prefix in its names. */
function openRedis({ redis: { url, keyPrefix } }) {
  const redis = new Redis(url);
  const keys = async () => (await redis.keys(`${keyPrefix}*`)).sort();
  onTestFinished(async () => {
    for (const key of await keys()) await redis.del(key);
    redis.disconnect();
  });
  async function read(key: string) {
    if ((await redis.type(key)) === "string") return redis.get(key);
    const fields = Object.entries(await redis.hgetallBuffer(key));
    return Object.fromEntries(fields.map(([field, bytes]) => [field, bytes.toString("base64")]));
  }
  return {
    async dump() {
      const dump = {};
      for (const key of await keys()) dump[key.slice(keyPrefix.length)] = await read(key);
      return dump;
    },
    async load(dump) {
      for (const [key, value] of Object.entries<any>(dump)) {
        if (typeof value === "string") await redis.set(keyPrefix + key, value);
        else {
          const fields = Object.keys(value).flatMap((at) => [at, Buffer.from(value[at], "base64")]);
          await redis.hset(keyPrefix + key, ...fields);
        }
      }
    },
    setLayout: (layout: number) => redis.set(`${keyPrefix}layout`, layout),
  };
}

const LIST_TABLES = `
  SELECT relname AS name, format('CREATE %sTABLE %I (%s)',
    CASE relpersistence WHEN 'u' THEN 'UNLOGGED ' END, relname,
    (SELECT string_agg(concat_ws(' ', quote_ident(attname), format_type(atttypid, atttypmod),
        'COLLATE ' || nullif(attcollation, 0)::regcollation,
        CASE WHEN attnotnull THEN 'NOT NULL' END), ', ' ORDER BY attnum)
      FROM pg_attribute WHERE attrelid = t.oid AND attnum > 0))
    || ARRAY(SELECT indexdef FROM pg_indexes WHERE tablename = relname ORDER BY indexname) AS schema
  FROM pg_class t WHERE relkind = 'r' AND starts_with(relname, $1) ORDER BY relname`;

function openPostgres({ postgres: { connectionString, tableName } }) {
  const pool = new pg.Pool({ connectionString });
  onTestFinished(() => pool.end());
  return {
    async dump() {
      const tables: unknown[] = [];
      for (const { name, schema } of (await pool.query(LIST_TABLES, [tableName])).rows) {
        const { rows } = await pool.query(`SELECT to_json(t) FROM ${name} t ORDER BY t`);
        tables.push({ name, schema, rows: rows.map((row) => row.to_json) });
      }
      return JSON.parse(JSON.stringify(tables).replaceAll(tableName, "<prefix>"));
    },
    async load(dump) {
      const tables = JSON.parse(JSON.stringify(dump).replaceAll("<prefix>", tableName));
      for (const { name, schema, rows } of tables) {
        await pool.query(schema.join(";"));
        const insert = `INSERT INTO ${name} SELECT * FROM json_populate_recordset(NULL::${name}, $1)`;
        await pool.query(insert, [JSON.stringify(rows)]);
      }
    },
    setLayout: (layout: number) => pool.query(`UPDATE ${tableName}_head SET layout = $1`, [layout]),
  };
}

const LAYOUTS = {
  Redis: {
    format: "redis",
    connect: openRedis,
    shapeOf: (dump) => [
      dump.layout,
      Object.entries<any>(dump).map(([key, value]) => [
        key.split(":", 2).join(":"),
        typeof value === "string" ? "string" : Object.keys(value).sort(),
      ]),
    ],
  },
  PostgreSQL: {
    format: "postgres",
    connect: openPostgres,
    shapeOf: (dump) => dump.map(({ schema, rows }) => [schema, rows[0]?.layout]),
  },
};

onEachBackend(({ name, create }) => {
  const { format, connect, shapeOf } = LAYOUTS[name];
  async function emptyBackend() {
    const options = await create();
    return { options, data: connect(options.backendConfig) };
  }

  testFormat(format, {
    async write() {
      const { options, data } = await emptyBackend();
      const started = await startWith(options);
      await writeSamples(started);
      await started.server.close();
      return data.dump();
    },
    async open(dump) {
      const { options, data } = await emptyBackend();
      await data.load(dump);
      await expectSamples(await startWith(options));
    },
    shapeOf,
  });

  test("a server does not start on a newer layout, and leaves it as it is", async () => {
    const { options, data } = await emptyBackend();
    await data.load(newestFixture(format));
    await data.setLayout(99);
    const before = await data.dump();
    await expect(startWith(options)).rejects.toThrow(/layout has the format 99.*Upgrade Trunkline/);
    expect(await data.dump()).toEqual(before);
  });
}, Object.keys(LAYOUTS));
