import { createOrm } from "trunkline/db";
import { defineDbContext, expr, Table } from "trunkline/orm";

const note = Table("Note")
  .columns((c) => ({ id: c.int().autoIncrement(), text: c.varchar(20) }))
  .primaryKey("id");

export async function findNotes(text: string) {
  const orm = createOrm(defineDbContext({ tables: { note } }), {
    dialect: "sqlite",
    filename: ":memory:",
  });
  return orm
    .connectWithoutTransaction(async (db) => {
      await db.initialize();
      await db.note().insert([{ text: "a" }, { text: "b" }]);
      return db
        .note()
        .where((row) => [expr.eq(row.text, text)])
        .execute();
    })
    .finally(() => orm.close());
}
