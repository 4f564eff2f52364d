import { setTimeout as sleep } from "node:timers/promises";
import { createOrmClientConnector } from "trunkline/client";
import { createOrm } from "trunkline/db";
import { expect, onTestFinished, test } from "vitest";
import { serveOrm } from "../services/orm-fixture.js";
import { startMariaDb, startPostgres } from "../support/database-servers.js";
import { gate } from "../support/server.js";
import { Ledger, linesOf, readEntries, writeEntry } from "./crash-ledger.js";
import { keepBusy, seededNumbers } from "./load-loops.js";
import { IS_LONG, scaled, SEED } from "./scale.js";

const RESTARTS = scaled(1, 10);
/** Fewer than the callers, so that some are waiting when the database dies. */
const POOL_SIZE = 3;
const REMOTE = { dbContextDef: Ledger, connOpt: { configName: "main" } };

/** Ends only if the pool can still lend all of its connections at once. */
async function fillPool(connect: (work: (db) => Promise<void>) => Promise<void>) {
  const full = gate();
  let count = 0;
  async function hold(db) {
    await db.line().count();
    if (++count === POOL_SIZE) full.open();
    await full.promise;
  }
  await Promise.all(Array.from({ length: POOL_SIZE }, () => connect(hold)));
}

test.for([
  ["PostgreSQL", startPostgres],
  ["MariaDB", startMariaDb],
] as const)(
  `when %s is killed under load, every call settles and the pools recover (seed ${SEED})`,
  { timeout: scaled(120_000, 600_000) },
  async ([name, start], context) => {
    const database = await start();
    if (!database) {
      const note = `${name} is not installed.`;
      if (process.env.TRUNKLINE_TEST_REQUIRE_ALL === "1") throw new Error(note);
      return context.skip(note);
    }
    onTestFinished(database.stop);
    const config: any = { url: database.url, pool: { max: POOL_SIZE } };
    const orm = createOrm(Ledger, config);
    onTestFinished(() => orm.close());
    await orm.connectWithoutTransaction((db) => db.initialize());
    if (name === "MariaDB") {
      // The tests' servers are set for speed, and would forget their last second.
      await orm.connectWithoutTransaction((db) => db.executeParametrized("FLUSH ENGINE LOGS"));
    }
    const remote = createOrmClientConnector((await serveOrm(config)).client);

    const load = keepBusy({
      transaction: (id) => orm.connect((db) => writeEntry(db, id)),
      nested: (id) => orm.connect((db) => db.transaction(() => writeEntry(db, id))),
      write: (id) => orm.connectWithoutTransaction((db) => db.line().insert(linesOf(id))),
      bulk: (id) => orm.connectWithoutTransaction((db) => db.line().bulkInsert(linesOf(id))),
      read: () => orm.connectWithoutTransaction((db) => db.line().top(5).execute()),
      stream: () =>
        orm.connectWithoutTransaction(async (db) => {
          for await (const { part } of db.line().top(20).stream()) await sleep(part % 2);
        }),
      remoteWrite: (id) => remote.connect(REMOTE, (db) => writeEntry(db, id)),
      remoteRead: () =>
        remote.connectWithoutTransaction(REMOTE, (db) => db.line().top(5).execute()),
    });
    await load.untilEachSucceeds();
    expect(load.errors()).toEqual([]);
    for (const delay of seededNumbers(RESTARTS, 200)) {
      await sleep(delay);
      await database.kill();
      await load.untilEachFails();
      await database.restart();
      await load.untilEachSucceeds();
    }
    await load.stop();

    const errors = load.errors();
    expect(errors.filter(({ code }) => code !== "CONNECTION_FAILED")).toEqual([]);
    await fillPool((work) => orm.connect(work));
    await fillPool((work) => remote.connect(REMOTE, work));
    expect((await orm.connect(readEntries)).torn).toEqual([]);
    if (!IS_LONG) return;
    const { length } = Object.values(load.done).flat();
    console.log(
      `Seed ${SEED}: ${RESTARTS} restarts of ${name}, ${length} calls done, ${errors.length} failed`,
    );
  },
);
