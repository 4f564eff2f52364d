import { createOrm } from "trunkline/db";
import { expect, onTestFinished, test } from "vitest";
import { DATABASES } from "../support/databases.js";
import {
  canonical,
  fillGenerated,
  GeneratedDb,
  generateQuery,
} from "../support/query-generator.js";

const COUNT = Number(process.env.TRUNKLINE_TEST_QUERIES ?? 600);

test("generated queries find the same rows on every database", async (context) => {
  const missing = DATABASES.filter(({ isAvailable }) => !isAvailable).map(({ name }) => name);
  if (process.env.TRUNKLINE_TEST_REQUIRE_ALL === "1") expect(missing).toEqual([]);
  if (missing.length > 0) context.skip(`Not installed: ${missing.join(", ")}.`);

  const answers = await Promise.all(
    DATABASES.map(async (database) => {
      const { config, drop } = await database.createEmpty();
      const orm = createOrm(GeneratedDb, config);
      onTestFinished(() => orm.close().then(drop));
      return orm.connectWithoutTransaction(async (db) => {
        await fillGenerated(db);
        const texts: string[] = [];
        for (let seed = 0; seed < COUNT; seed++) {
          const { query, isOrdered } = generateQuery(db, seed);
          texts.push(
            await query.execute().then(
              (rows) => canonical(rows, isOrdered),
              (error) => `FAILED ${error.message}`,
            ),
          );
        }
        return texts;
      });
    }),
  );

  const [expected] = answers;
  const faults = DATABASES.flatMap(({ name }, index) =>
    answers[index].flatMap((text, seed) => {
      if (text.startsWith("FAILED")) return `seed ${seed} on ${name}: ${text}`;
      if (text === expected[seed] || expected[seed].startsWith("FAILED")) return [];
      const [lines, wanted] = [text.split("\n"), expected[seed].split("\n")];
      const at = Math.max(
        0,
        lines.findIndex((line, number) => line !== wanted[number]),
      );
      return `seed ${seed} on ${name}: ${lines[at]}, not ${wanted[at]}`;
    }),
  );
  expect(faults.slice(0, 20)).toEqual([]);
  expect(expected.filter((text) => text !== "[]").length).toBeGreaterThan(COUNT / 2);
}, 600_000);
