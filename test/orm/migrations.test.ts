import { randomBytes } from "node:crypto";
import { createOrm } from "trunkline/db";
import {
  DbErrorCode,
  defineDbContext,
  expr,
  Procedure,
  queryable,
  Table,
  View,
} from "trunkline/orm";
import { beforeEach, expect, test, vi } from "vitest";
import { onEachDatabase } from "../support/databases.js";

const Team = Table("Team")
  .columns((c) => ({ id: c.int(), name: c.varchar(20), leadId: c.int().nullable() }))
  .primaryKey("id")
  .indexes((i) => [i.index("name").unique()])
  .relations((r) => ({ lead: r.foreignKey(["leadId"], () => Member) }));
const Member = Table("Member")
  .columns((c) => ({ id: c.int(), teamId: c.int() }))
  .primaryKey("id")
  .checks((member) => ({ positive: expr.gt(member.id, 0) }))
  .relations((r) => ({ team: r.foreignKey(["teamId"], () => Team, { onDelete: "cascade" }) }));
const tables = { team: Team, member: Member };
const views = {
  staffed: View("Staffed").query((db: any) =>
    db
      .team()
      .where((team) => [expr.inQuery(team.id, db.teamIds())])
      .select(({ name }) => ({ name })),
  ),
  teamIds: View("TeamIds").query((db: any) => db.member().select(({ teamId }) => ({ teamId }))),
};
const Recorded = Table("_migration").columns((c) => ({ code: c.varchar(255) }));
const recorded = async (db) =>
  (await queryable(db, Recorded)().execute()).map(({ code }) => code).sort();
const addTeam = (db, id = 1) => db.team().insert([{ id, name: `team ${id}` }]);
const migration = (name: string, up: (db) => unknown = () => {}) => ({ name, up: vi.fn(up) });

onEachDatabase((database) => {
  async function run(config, work, options?) {
    const orm = createOrm(defineDbContext({ tables, ...config }), database.config, options);
    return orm.connectWithoutTransaction<any>(work).finally(() => orm.close());
  }
  const initialize = (config = {}, options?) => run(config, (db) => db.initialize(options));
  const teamCount = () => run({}, (db) => db.team().count());
  beforeEach(() => run({}, (db) => db.clearSchema()));

  test("a first run creates everything, views after those they read, and records migrations without running them", async () => {
    const first = migration("1");
    await run({ views, migrations: [first] }, async (db) => {
      await db.initialize();
      await addTeam(db);
      await db.member().insert([{ id: 1, teamId: 1 }]);
      expect(await db.staffed().execute()).toEqual([{ name: "team 1" }]);
      await expect(db.team().insert([{ id: 2, name: "team 1" }])).rejects.toMatchObject({
        code: DbErrorCode.UNIQUE_VIOLATION,
      });
      await expect(db.member().insert([{ id: 0, teamId: 1 }])).rejects.toMatchObject({
        code: DbErrorCode.CHECK_VIOLATION,
      });
      await db.team().delete();
      expect(await db.member().count()).toBe(0);
      expect(await db.executeParametrized(`SELECT * FROM _migration`)).toEqual([[{ code: "1" }]]);
    });
    expect(first.up).not.toHaveBeenCalled();
  });

  test("later runs apply what is new, in order, stop at a failure, and do not record it", async () => {
    await initialize();
    const order: string[] = [];
    const migrations = ["z", "b", "a"].map((name) => migration(name, () => order.push(name)));
    migrations[1]!.up.mockRejectedValueOnce(new Error("boom"));
    await expect(initialize({ migrations })).rejects.toThrow(
      'The migration "b" failed, and is not recorded: boom',
    );
    expect(await run({}, recorded)).toEqual(["z"]);
    await initialize({ migrations });
    await initialize({ migrations });
    expect(order).toEqual(["z", "b", "a"]);
  });

  test("several ORMs that start at once create the schema once, and migrate once", async () => {
    await Promise.all([1, 2, 3].map(() => initialize({ views })));
    const migrations = [migration("seed", addTeam)];
    await Promise.all([1, 2, 3].map(() => initialize({ migrations })));
    expect(migrations[0]!.up).toHaveBeenCalledTimes(1);
    expect(await teamCount()).toBe(1);
  });

  test("a first run that is cut short at any statement can be run again, and keeps the data", async () => {
    const config = { views, migrations: [migration("1")] };
    let cutAt = 0;
    for (let isCut = true; isCut; cutAt++) {
      await run(config, async (db) => {
        await db.clearSchema();
        await db.createTable(Team);
        await addTeam(db);
        const executeDefs = db.executeDefs.bind(db);
        let changes = 0;
        const spy = vi.spyOn(db, "executeDefs").mockImplementation(async (defs: any, metas) => {
          if (/^(create|add|drop|insert|rename)/.test(defs[0].type) && changes++ === cutAt)
            throw new Error("cut");
          return executeDefs(defs, metas);
        });
        isCut = await db.initialize().then(
          () => false,
          (error) => error.message === "cut" || Promise.reject(error),
        );
        spy.mockRestore();
        await db.initialize();
        expect([await db.team().count(), await db.staffed().count(), await recorded(db)]).toEqual([
          1,
          0,
          ["1"],
        ]);
        await expect(db.member().insert([{ id: 1, teamId: 9 }])).rejects.toMatchObject({
          code: DbErrorCode.FOREIGN_KEY_VIOLATION,
        });
      });
    }
    expect(cutAt).toBeGreaterThan(10);
    expect(config.migrations[0]!.up).not.toHaveBeenCalled();
  });

  test("an existing table that lacks a column is reported, and nothing is recorded", async () => {
    await run({}, (db) => db.createTable(Table("Team").columns((c) => ({ id: c.int() }))));
    await expect(initialize()).rejects.toThrow('The table "Team" exists, but');
    expect(await run({}, (db) => db.tableExists("_migration"))).toBe(false);
  });

  test("force starts afresh, but drops nothing for a definition that cannot be created", async () => {
    await initialize({ views });
    await run({}, addTeam);
    await expect(
      initialize({ views: { broken: View("Broken") } }, { force: true }),
    ).rejects.toThrow("needs a .query()");
    expect(await teamCount()).toBe(1);
    await initialize({ views }, { force: true });
    expect(await teamCount()).toBe(0);
  });

  test("force also empties tables that name their own database", async () => {
    await initialize();
    await run({}, addTeam);
    const own = await run({}, (db) => db.database ?? "main");
    await initialize(
      { tables: { team: Team.database(own), member: Member.database(own) } },
      { force: true },
    );
    expect(await teamCount()).toBe(0);
  });

  test("a record in a later format is refused", async () => {
    await initialize();
    await run({}, (db) => queryable(db, Recorded)().insert([{ code: "trunkline:format:2" }]));
    await expect(initialize()).rejects.toThrow("later format");
  });

  test("a defined procedure is created, or refused by name before anything is", async () => {
    const body = {
      postgresql: 'SELECT "id" FROM "Team"',
      mysql: "SELECT id FROM Team",
      mssql: "SELECT id FROM Team",
      sqlite: "SELECT 1",
    }[database.dialect];
    const procedures = {
      ids: Procedure("Ids")
        .returns((c) => ({ id: c.int() }))
        .body(body),
    };
    await run({ procedures }, async (db) => {
      if (database.dialect === "sqlite") {
        await expect(db.initialize()).rejects.toMatchObject({ code: DbErrorCode.UNSUPPORTED });
        return expect(await db.tableExists(Team)).toBe(false);
      }
      await db.initialize();
      await addTeam(db, 7);
      expect(await db.ids().execute()).toEqual([[{ id: 7 }]]);
    });
  });

  if (database.dialect === "postgresql" || database.dialect === "mssql") {
    test("force drops just the defined tables from another schema", async () => {
      const Log = Table("Log")
        .schema("audit")
        .columns((c) => ({ id: c.int() }));
      const Kept = Table("Kept")
        .schema("audit")
        .columns((c) => ({ id: c.int() }));
      await run({ tables: { log: Log } }, async (db) => {
        await db.initialize();
        await db.createTable(Kept);
        await db.log().insert([{ id: 1 }]);
        await db.initialize({ force: true });
        expect([await db.log().count(), await db.tableExists(Kept)]).toEqual([0, true]);
      });
    });

    test("a missing schema is created", async () => {
      await run({}, (db) => db.initialize().then(() => addTeam(db)), { schema: 'ten"ant]' });
      expect(await run({}, (db) => db.team().count(), { schema: 'ten"ant]' })).toBe(1);
      expect(await run({}, (db) => db.tableExists(Team))).toBe(false);
    });
  }

  if (database.dialect === "mysql") {
    test("each of dbs is created and migrated", async ({ onTestFinished }) => {
      const dbs = [1, 2].map(() => `trunkline_${randomBytes(6).toString("hex")}`);
      onTestFinished(async () => {
        for (const name of dbs)
          await run({}, (db) => db.executeParametrized(`DROP DATABASE IF EXISTS ${name}`));
      });
      await initialize({}, { dbs });
      await initialize(
        { migrations: [migration("seed", (db) => db.transaction((tx) => addTeam(tx)))] },
        { dbs },
      );
      for (const name of dbs)
        expect(await run({}, (db) => db.team().count(), { database: name })).toBe(1);
      expect(await run({}, (db) => db.tableExists(Team))).toBe(false);
    });
  } else if (database.dialect !== "mssql") {
    test("a database in dbs that the connection cannot reach is refused, so force clears no other", async () => {
      await initialize();
      await run({}, addTeam);
      await expect(initialize({}, { dbs: ["other"], force: true })).rejects.toMatchObject({
        code: DbErrorCode.UNSUPPORTED,
      });
      expect(await teamCount()).toBe(1);
    });
  }
});
