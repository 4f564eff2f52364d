export const CUSTOMERS = 10_000;
export const ORDERS_EACH = 10;
/** Only these first customers have orders. */
export const CUSTOMERS_WITH_ORDERS = 1000;

export const SCHEMA = `
  CREATE TABLE customer (
    id int PRIMARY KEY, name varchar(100) NOT NULL, email varchar(100) NOT NULL,
    balance double precision NOT NULL, active boolean NOT NULL, created timestamp(3) NOT NULL);
  CREATE TABLE purchase (id int PRIMARY KEY, buyer int NOT NULL, item varchar(100) NOT NULL, qty int NOT NULL);
  CREATE INDEX ON purchase (buyer);
  CREATE TABLE log (id int NOT NULL, text varchar(100) NOT NULL, level int NOT NULL, ok boolean NOT NULL);
  INSERT INTO customer SELECT n, 'Customer ' || n, 'c' || n || '@example.com', n * 1.25, n % 3 > 0,
    timestamp '2024-01-01' + n * interval '1 hour' FROM generate_series(1, ${CUSTOMERS}) n;
  INSERT INTO purchase SELECT n, (n - 1) / ${ORDERS_EACH} + 1, 'Item ' || n, n % 7
    FROM generate_series(1, ${CUSTOMERS_WITH_ORDERS * ORDERS_EACH}) n;
  ANALYZE`;

export const LOGS = Array.from({ length: 100_000 }, (_, id) => ({
  id,
  text: `Entry ${id}`,
  level: id % 5,
  ok: id % 2 === 0,
}));

/** For libraries that leave PostgreSQL's 65,535 parameters to the user. */
export function* inBatches(records, size = 5000) {
  for (let start = 0; start < records.length; start += size)
    yield records.slice(start, start + size);
}
