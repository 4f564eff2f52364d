import { createOrm } from "../../../../dist/entries/db.js";
import { createQueryBuilder, defineDbContext, expr, Table } from "../../../../dist/entries/orm.js";

const customer = Table("customer")
  .columns((c) => ({
    id: c.int(),
    name: c.varchar(100),
    email: c.varchar(100),
    balance: c.double(),
    active: c.boolean(),
    created: c.datetime(),
  }))
  .primaryKey("id")
  .relations((r) => ({ purchases: r.foreignKeyTarget(() => purchase, "customer") }));
const purchase = Table("purchase")
  .columns((c) => ({ id: c.int(), buyer: c.int(), item: c.varchar(100), qty: c.int() }))
  .primaryKey("id")
  .relations((r) => ({ customer: r.foreignKey(["buyer"], () => customer) }));
const log = Table("log").columns((c) => ({
  id: c.int(),
  text: c.varchar(100),
  level: c.int(),
  ok: c.boolean(),
}));

export async function open(url) {
  const orm = createOrm(defineDbContext({ tables: { customer, purchase, log } }), url);
  const run = (work) => orm.connectWithoutTransaction(work);
  const builder = createQueryBuilder("postgresql");
  // Building needs no connection, so this `db` can outlive its own.
  const offline = await run(async (db) => db);
  const byKey = offline
    .customer()
    .where((c) => [expr.eq(c.id, expr.placeholder("id", "number"))])
    .prepare();
  return {
    build(id) {
      const query = offline
        .customer()
        .where((c) => [expr.gt(c.id, id), expr.eq(c.active, true)])
        .orderBy((c) => c.name)
        .top(10)
        .select((c) => ({ id: c.id, name: c.name }));
      return builder.build(query.getSelectQueryDef());
    },
    lookUp: (id) =>
      run((db) =>
        db
          .customer()
          .where((c) => [expr.eq(c.id, id)])
          .execute(),
      ),
    lookUpPrepared: (id) => run((db) => byKey.execute({ id }, db)),
    readAll: () => run((db) => db.customer().execute()),
    readNested: (count) =>
      run((db) =>
        db
          .customer()
          .where((c) => [expr.lte(c.id, count)])
          .include((c) => c.purchases)
          .execute(),
      ),
    insert: (records) => orm.connect((db) => db.log().insert(records)),
  };
}
