import pg from "pg";
import { expect, test } from "vitest";
import { onEachBackend } from "../support/backends.js";
import { makeBackend, openBackend, value } from "./fixture.js";

/** Runs SQL in which `@` stands for the backend's `tableName`. */
async function query({ backendConfig: { postgres } }, sql: string) {
  const client = new pg.Client(postgres.connectionString);
  await client.connect();
  return (await client.query(sql.replaceAll("@", postgres.tableName)).finally(() => client.end()))
    .rows;
}

onEachBackend(
  ({ create }) => {
    test("many servers can make the first start together", async () => {
      const options = await create();
      await Promise.all(Array.from({ length: 8 }, () => openBackend(options)));
      expect(await query(options, "SELECT layout FROM @_head")).toEqual([{ layout: 1 }]);
    });

    test("a sweep removes expired values, counters and large messages, and no others", async () => {
      const options = await create();
      const { backend, say, texts } = await openBackend(options);
      await say("x".repeat(9000));
      await expect.poll(() => texts.length).toBe(1);
      await query(options, "UPDATE @_messages SET expires_at = now()");
      await say("y".repeat(9001));
      await backend.set("kept", value("r"));
      await backend.increment("kept", 60_000);
      await backend.increment("brief", 1);
      await query(
        options,
        "INSERT INTO @_values SELECT n, 'r', '', now() FROM generate_series(1, 6000) n",
      );

      await openBackend(options);
      const left = `SELECT key FROM @_values UNION ALL SELECT key FROM @_counters
        UNION ALL SELECT length(bytes)::text FROM @_messages`;
      await expect
        .poll(async () => (await query(options, left)).map(({ key }) => key).sort())
        .toEqual(["9005", "kept", "kept"]);
    });

    test("two schemas with the same tableName do not hear each other", async () => {
      const options = await create();
      const { postgres } = options.backendConfig;
      async function open(schema) {
        await query(options, `CREATE SCHEMA ${schema}`);
        const connectionString = `${postgres.connectionString}?options=-c%20search_path%3D${schema}`;
        return openBackend({ backendConfig: { postgres: { ...postgres, connectionString } } });
      }
      const [a, b] = [await open("a"), await open("b")];
      await a.say("a");
      await b.say("b");
      await expect.poll(() => [a.texts, b.texts]).toEqual([["a"], ["b"]]);
    });

    test("tables of another layout are refused", async () => {
      const options = await create();
      await openBackend(options);
      await query(options, "UPDATE @_head SET layout = 2");
      await expect(makeBackend(options).connect()).rejects.toThrow("layout has the format 2");
    });
  },
  ["PostgreSQL"],
);
