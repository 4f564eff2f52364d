import { and, eq, gt, lte, relations, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/node-postgres";
import {
  boolean,
  doublePrecision,
  integer,
  pgTable,
  timestamp,
  varchar,
} from "drizzle-orm/pg-core";
import pg from "pg";
import { inBatches } from "../data.js";

const customer = pgTable("customer", {
  id: integer().primaryKey(),
  name: varchar(),
  email: varchar(),
  balance: doublePrecision(),
  active: boolean(),
  created: timestamp(),
});
const purchase = pgTable("purchase", {
  id: integer().primaryKey(),
  buyer: integer(),
  item: varchar(),
  qty: integer(),
});
const log = pgTable("log", { id: integer(), text: varchar(), level: integer(), ok: boolean() });
const schema = {
  customer,
  purchase,
  ofCustomer: relations(customer, ({ many }) => ({ purchases: many(purchase) })),
  ofPurchase: relations(purchase, ({ one }) => ({
    customer: one(customer, { fields: [purchase.buyer], references: [customer.id] }),
  })),
};

export async function open(connectionString) {
  const db = drizzle(new pg.Pool({ connectionString }), { schema });
  const byKey = db
    .select()
    .from(customer)
    .where(eq(customer.id, sql.placeholder("id")))
    .prepare("by_key");
  return {
    build: (id) =>
      db
        .select({ id: customer.id, name: customer.name })
        .from(customer)
        .where(and(gt(customer.id, id), eq(customer.active, true)))
        .orderBy(customer.name)
        .limit(10)
        .toSQL(),
    lookUp: (id) => db.select().from(customer).where(eq(customer.id, id)).execute(),
    lookUpPrepared: (id) => byKey.execute({ id }),
    readAll: () => db.select().from(customer).execute(),
    readNested: (count) =>
      db.query.customer
        .findMany({ where: lte(customer.id, count), with: { purchases: true } })
        .execute(),
    insert: (records) =>
      db.transaction(async (transaction) => {
        for (const batch of inBatches(records)) await transaction.insert(log).values(batch);
      }),
  };
}
