import { CUSTOMERS, CUSTOMERS_WITH_ORDERS, LOGS, ORDERS_EACH } from "./data.js";

function check(isRight, what) {
  if (!isRight) throw new Error(`Wrong answer: ${what}.`);
}

// Each library has its own class for a timestamp.
const isCustomer = (row) =>
  row.name === `Customer ${row.id}` &&
  row.balance === row.id * 1.25 &&
  row.active === row.id % 3 > 0 &&
  typeof row.created === "object";

const lookUp = (method) => async (library, count) => {
  const id = (count % CUSTOMERS) + 1;
  const rows = await library[method](id);
  check(rows.length === 1 && rows[0].id === id && isCustomer(rows[0]), "the row differs");
};

const readNested = (size) => async (library) => {
  const rows = await library.readNested(size);
  const isWhole = (row) =>
    row.purchases.length === ORDERS_EACH && row.purchases.every(({ buyer }) => buyer === row.id);
  check(
    rows.length === size && rows.every((row) => isCustomer(row) && isWhole(row)),
    "the rows differ",
  );
};

/** A `step` is timed. `after` checks and undoes it through a connection of its own, and is not. */
export const ORM_WORKLOADS = {
  build: {
    title: "Building a query's SQL",
    needs: "build",
    step(library, count) {
      const query = library.build(count);
      check(
        /order by/i.test(query.sql) && (query.params ?? query.parameters)[0] === count,
        "the SQL differs",
      );
    },
  },
  lookUp: { title: "A lookup by key", step: lookUp("lookUp") },
  lookUpPrepared: { title: "A lookup by key, prepared", step: lookUp("lookUpPrepared") },
  readAll: {
    title: "Reading 10,000 rows",
    async step(library) {
      const rows = await library.readAll();
      check(rows.length === CUSTOMERS && rows.every(isCustomer), "the rows differ");
    },
  },
  nestedTenth: {
    title: "Reading 100 rows with 10 children each",
    step: readNested(CUSTOMERS_WITH_ORDERS / 10),
  },
  nested: {
    title: "Reading 1,000 rows with 10 children each",
    step: readNested(CUSTOMERS_WITH_ORDERS),
  },
  insert: {
    title: "Inserting 100,000 rows",
    step: (library) => library.insert(LOGS),
    async after(admin) {
      const { rows } = await admin.query(
        "SELECT count(DISTINCT id)::int AS count FROM log WHERE text = 'Entry ' || id",
      );
      check(rows[0].count === LOGS.length, "rows are missing");
      await admin.query("TRUNCATE log");
    },
  },
};
