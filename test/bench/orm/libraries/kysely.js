import { Kysely, PostgresDialect } from "kysely";
import { jsonArrayFrom } from "kysely/helpers/postgres";
import pg from "pg";
import { inBatches } from "../data.js";

export async function open(connectionString) {
  const db = new Kysely({
    dialect: new PostgresDialect({ pool: new pg.Pool({ connectionString }) }),
  });
  const customers = () => db.selectFrom("customer").selectAll();
  // Kysely has no prepared statements; the nearest is to compile once.
  const compiled = customers().where("id", "=", 0).compile();
  return {
    build: (id) =>
      db
        .selectFrom("customer")
        .select(["id", "name"])
        .where("id", ">", id)
        .where("active", "=", true)
        .orderBy("name")
        .limit(10)
        .compile(),
    lookUp: (id) => customers().where("id", "=", id).execute(),
    lookUpPrepared: async (id) => (await db.executeQuery({ ...compiled, parameters: [id] })).rows,
    readAll: () => customers().execute(),
    readNested: (count) =>
      customers()
        .select((eb) =>
          jsonArrayFrom(
            eb
              .selectFrom("purchase")
              .select(["id", "buyer", "item", "qty"])
              .whereRef("buyer", "=", "customer.id"),
          ).as("purchases"),
        )
        .where("id", "<=", count)
        .execute(),
    insert: (records) =>
      db.transaction().execute(async (transaction) => {
        for (const batch of inBatches(records))
          await transaction.insertInto("log").values(batch).execute();
      }),
  };
}
