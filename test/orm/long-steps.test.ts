import { createOrm } from "trunkline/db";
import { defineDbContext, expr, Table } from "trunkline/orm";
import { afterAll, beforeAll, expect, test } from "vitest";
import { onEachDatabase } from "../support/databases.js";

const item: any = Table("Item")
  .columns((c) => ({ id: c.int(), n: c.int() }))
  .primaryKey("id");
const Items = defineDbContext({ tables: { item } });

onEachDatabase(
  (database) => {
    let orm;
    beforeAll(async () => {
      orm = createOrm(Items, database.config);
      await orm.connectWithoutTransaction((db) => db.initialize());
    });
    afterAll(() => orm.close());

    test("a write that reads a deep recursion gets all of its rows", async () => {
      const count = await orm.connect(async (db) => {
        await db.item().insert([{ id: 0, n: 0 }]);
        const numbers = db
          .item()
          .select((row) => ({ id: expr.cast(expr.add(row.id, 1), { type: "int" }), n: row.n }))
          .recursive((cte) =>
            cte
              .from(item)
              .where((row) => [expr.eq(row.id, 0), expr.lt(row.self[0].id, 1500)])
              .select((row) => ({
                id: expr.cast(expr.add(row.self[0].id, 1), { type: "int" }),
                n: row.n,
              })),
          );
        await numbers.insertInto(item);
        return db.item().count();
      });
      expect(count).toBe(1501);
    });

    test("a duplicate that is passed over does not stand in for a later failure", async () => {
      const records = [
        { id: -1, n: 1 },
        { id: -1, n: 2 },
        { id: -2, n: null },
      ];
      const inserting = orm.connect((db) => db.item().onConflict(["id"]).insert(records, ["id"]));
      await expect(inserting).rejects.toMatchObject({ code: "NOT_NULL_VIOLATION" });
    });
  },
  ["SQLite", "PostgreSQL", "MariaDB"],
);
