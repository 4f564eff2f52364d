import { createOrm } from "trunkline/db";
import { definePolicies, expr as typedExpr, withPolicies } from "trunkline/orm";
import { expect, onTestFinished, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";
import {
  canonical,
  fillGenerated,
  GeneratedDb,
  generateQuery,
  generateWrite,
} from "../support/query-generator.js";

const expr: any = typedExpr;
const COUNT = Number(process.env.TRUNKLINE_TEST_QUERIES ?? 300);

// A parent is the caller's by its flag, and a child by its parent.
const allow = ["select", "insert", "update", "delete"];
const policies = definePolicies(GeneratedDb as any, (flag: boolean): any => ({
  parent: { allow, where: (row) => [expr.eq(row.flag, flag)] },
  child: {
    allow,
    where: (row, db) => [
      expr.exists(db.parent().where((own) => [expr.eq(own.id, row.ref), expr.eq(own.flag, flag)])),
    ],
  },
}));

/** The rows that are not the caller's, worked out without SQL. */
async function othersRows(db) {
  const [parents, children] = [await db.parent().execute(), await db.child().execute()];
  const own = new Set(parents.filter((row) => row.flag === true).map((row) => row.id));
  return {
    parent: parents.filter((row) => !own.has(row.id)),
    child: children.filter((row) => !own.has(row.ref)),
  };
}

onEachDatabase((database) => {
  async function open() {
    const { config, drop } = await database.createEmpty();
    const orm = createOrm(GeneratedDb, config);
    onTestFinished(() => orm.close().then(drop));
    await orm.connectWithoutTransaction(fillGenerated);
    return (work) => orm.connectWithoutTransaction<any>(work);
  }

  async function answers(db) {
    const texts: string[] = [];
    for (let seed = 0; seed < COUNT; seed++) {
      const { query, isOrdered } = generateQuery(db, seed);
      texts.push(`seed ${seed}: ${canonical(await query.execute(), isOrdered)}`);
    }
    return texts;
  }

  test("a query under a policy finds what it would if only the allowed rows existed", async () => {
    const [full, pruned] = [await open(), await open()];
    const expected = await pruned(async (db) => {
      for (const [table, rows] of Object.entries(await othersRows(db))) {
        expect(rows.length).toBeGreaterThan(3);
        await db[table]()
          .where((row) => [
            expr.in(
              row.id,
              rows.map(({ id }) => id),
            ),
          ])
          .delete();
      }
      return answers(db);
    });
    expect(await full((db) => withPolicies(db, policies, true, answers))).toEqual(expected);
    expect(expected.filter((text) => !text.endsWith("[]")).length).toBeGreaterThan(COUNT / 2);
  }, 600_000);

  test("no write changes another user's row", async () => {
    const run = await open();
    const outcomes = { changed: 0, refused: 0 };
    const undo = new Error("Each write starts from the same rows.");
    await run(async (db) => {
      const all = async (on) => ({
        parent: await on.parent().execute(),
        child: await on.child().execute(),
      });
      const [before, others] = [canonical(await all(db)), await othersRows(db)];
      for (let seed = 0; seed < COUNT; seed++) {
        const attempt = db.transaction(async (tx) => {
          // A refusal is swallowed, so that it is the policy and not a rollback that protects the rows.
          await withPolicies(tx, policies, true, (own) =>
            generateWrite(own, seed).catch((error) => {
              expect(error.code, `seed ${seed}: ${error.message}`).toMatch(
                /FORBIDDEN|UNIQUE_VIOLATION|UNSUPPORTED/,
              );
              if (error.code === "FORBIDDEN") outcomes.refused++;
            }),
          );
          const after = await all(tx);
          for (const [table, rows] of Object.entries(others))
            expect(after[table], `seed ${seed}`).toEqual(expect.arrayContaining(rows));
          expect((await othersRows(tx)).parent, `seed ${seed}`).toHaveLength(others.parent.length);
          if (canonical(after) !== before) outcomes.changed++;
          throw undo;
        });
        await attempt.catch((error) => (error === undo ? undefined : Promise.reject(error)));
      }
    });
    expect(outcomes.changed).toBeGreaterThan(COUNT / 10);
    expect(outcomes.refused).toBeGreaterThan(COUNT / 20);
  }, 600_000);
});
