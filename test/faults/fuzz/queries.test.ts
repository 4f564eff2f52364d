import assert from "node:assert/strict";
import { createOrm } from "trunkline/db";
import {
  createQueryBuilder,
  DbError,
  definePolicies,
  dialects,
  expr,
  withPolicies,
} from "trunkline/orm";
import { expect, onTestFinished, test } from "vitest";
import { checkQueryDefs, checkResultMetas } from "../../../src/orm/check/check-defs.js";
import { expressions, generated, record, written } from "../../orm/sample-defs.js";
import {
  fillGenerated,
  GeneratedDb,
  generateQuery,
  generateWrite,
} from "../../support/query-generator.js";
import { scaled } from "../scale.js";
import { fuzz, refused } from "./fuzz.js";
import { mutateTree } from "./mutations.js";

const MARKER = "zqzq";
const EXTRAS = [
  ...["", "'", '"', "`", "]", "\\'", "\\", "$$", "$1", "?", "\0", "\x000\0"].map(
    (breaker) => `${MARKER}${breaker} ${MARKER}`,
  ),
  ...[NaN, 2n, [MARKER], { type: "value", value: MARKER }, { type: "column", path: ["T", "id"] }],
  { type: "select", from: { name: "Parent" }, as: "T" },
];
const QUOTED = {
  postgresql: /\bE'(?:[^'\\]|''|\\[^])*'|'(?:[^']|'')*'|"(?:[^"]|"")*"/g,
  mysql: /'(?:[^'\\]|''|\\[^])*'|`(?:[^`]|``)*`/g,
  mssql: /'(?:[^']|'')*'|\[(?:[^\]]|\]\])*\]/g,
  sqlite: /'(?:[^']|'')*'|`(?:[^`]|``)*`|"(?:[^"]|"")*"/g,
};
const BUILDERS = [
  ...dialects.map((dialect) => [dialect, createQueryBuilder(dialect)] as const),
  ["mysql", createQueryBuilder("mysql", { isMariaDb: true })] as const,
];

const recordMany = (run) =>
  record(
    GeneratedDb,
    async (db) => {
      for (let seed = 0; seed < 100; seed++) await run(db, seed);
    },
    {},
  );
const reads = await recordMany((db, seed) => generateQuery(db, seed).query.execute());
const writes = await recordMany(generateWrite);

const textOf = (value) =>
  JSON.stringify(value, (_key, item) => (typeof item === "bigint" ? String(item) : item));

test("a definition is refused, or compiles in each dialect with its text only inside quotes", async () => {
  // Raw SQL is meant to reach the database as it is.
  const pools = [generated.defs, expressions, written.defs, writes.defs].map((defs) =>
    defs.filter((def) => !textOf(def).includes('"sql":')),
  );
  let quoted = 0;
  const share = await fuzz("Query definitions", {
    inputs: scaled(2000, 100_000),
    make(random) {
      const pool = random.pick(pools);
      return mutateTree(
        random,
        random.pick(pool),
        random.pick(random.pick([pool, ...pools])),
        EXTRAS,
      );
    },
    check(mutant) {
      let def;
      try {
        [def] = checkQueryDefs([mutant]);
      } catch (error) {
        return refused(error, DbError, "INVALID_QUERY");
      }
      const built = BUILDERS.filter(([dialect, builder]) => {
        try {
          const { sql } = builder.build(def);
          if (sql.includes(MARKER)) quoted++;
          assert.ok(!sql.replace(QUOTED[dialect], "").includes(MARKER), `${dialect}: ${sql}`);
          return true;
        } catch (error) {
          return refused(error, DbError, "INVALID_QUERY", "INVALID_VALUE", "UNSUPPORTED");
        }
      });
      return built.length > 0;
    },
  });
  expect(share).toBeGreaterThan(0.2);
  expect(quoted).toBeGreaterThan(50);
});

test("under a policy, no definition reads or changes another user's row", async () => {
  const SECRET = "kept from the caller";
  const isOwn = (row) => [expr.eq(row.flag, true)];
  const rule = { allow: ["select", "insert", "update", "delete"], where: isOwn };
  const policies = definePolicies(GeneratedDb as any, (): any => ({ parent: rule, child: rule }));
  const orm = createOrm(GeneratedDb, { dialect: "sqlite", filename: ":memory:" });
  onTestFinished(() => orm.close());
  const samples = [reads, writes].map(({ defs, metas }) =>
    defs.map((def, at) => ({ def, meta: metas.length === defs.length ? metas[at] : undefined })),
  );

  await orm.connectWithoutTransaction(async (db: any) => {
    await fillGenerated(db);
    const tables = ["parent", "child"];
    const others = (rows) =>
      rows.where((row) => [expr.or([expr.null(row.flag), expr.eq(row.flag, false)])]);
    for (const table of tables) await others(db[table]()).update(() => ({ word: SECRET }));
    const othersRows = (on) => Promise.all(tables.map((table) => others(on[table]()).execute()));
    const before = await othersRows(db);
    expect(before.flat().length).toBeGreaterThan(10);
    const undo = new Error("Each definition starts from the same rows.");

    const share = await fuzz("Query definitions under a policy", {
      inputs: scaled(400, 20_000),
      make(random) {
        const pool = random.pick(samples);
        return mutateTree(random, random.pick(pool), random.pick(pool), EXTRAS);
      },
      async check(mutant) {
        let defs, metas, rows;
        try {
          [defs, metas] = [checkQueryDefs([mutant?.def]), checkResultMetas([mutant?.meta])];
        } catch (error) {
          return refused(error, DbError, "INVALID_QUERY");
        }
        const attempt = db.transaction(async (tx) => {
          // A refusal is caught inside, so that it is the policy and not a rollback that protects the rows.
          rows = await withPolicies(tx, policies, undefined, (own) =>
            own.executeDefs(defs, metas).catch((error) => refused(error, DbError)),
          );
          assert.ok(!textOf(rows).toLowerCase().includes(SECRET), "Another user's row was read.");
          if (defs[0].type !== "select") assert.deepEqual(await othersRows(tx), before);
          throw undo;
        });
        await attempt.catch((error) => error === undo || Promise.reject(error));
        return rows !== false;
      },
    });
    expect(share).toBeGreaterThan(0.15);
  });
});
