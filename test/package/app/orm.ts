import { createOrm } from "trunkline/db";
import { defineDbContext, expr, Table } from "trunkline/orm";

const note = Table("Note")
  .columns((c) => ({ id: c.int().autoIncrement(), text: c.varchar(20) }))
  .primaryKey("id");
const orm = createOrm(defineDbContext({ tables: { note } }), {
  dialect: "sqlite",
  filename: ":memory:",
});

const outcome = await orm
  .connectWithoutTransaction(async (db) => {
    await db.initialize();
    await db.note().insert([{ text: "a" }, { text: "b" }]);
    return db
      .note()
      .where((row) => [expr.eq(row.text, "b")])
      .execute();
  })
  .catch((error: Error) => error.message);
console.log(JSON.stringify(outcome));
