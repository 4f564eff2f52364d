import { afterAll, afterEach, beforeAll } from "vitest";
import { createOrm } from "trunkline/db";
import { defineDbContext } from "trunkline/orm";
import { PooledExecutor } from "../../src/db/executor.js";
import { Pool } from "../../src/db/pool.js";
import { readSettings } from "../../src/db/settings.js";

export const col = (name: string) => ({ type: "column", path: ["T1", name] });
const val = (value) => ({ type: "value", value });
export const eq = (name: string, value) => ({ type: "eq", source: col(name), target: val(value) });
export const insert = (name: string, ...records): any => ({
  type: "insert",
  table: { name },
  records,
});

export const select = (name: string, columns: string[], more = {}): any => ({
  type: "select",
  from: { name },
  as: "T1",
  select: Object.fromEntries(columns.map((column) => [column, col(column)])),
  orderBy: [[col(columns[0]!)]],
  ...more,
});

export const update = (name: string, id: number, column: string, value): any => ({
  type: "update",
  table: { name },
  as: "T1",
  record: { [column]: val(value) },
  where: [eq("id", id)],
});

export const failureOf = (promise: Promise<unknown>): Promise<any> =>
  promise.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error,
  );

/** Makes tables with SQL that every dialect reads, empties them after each test, and closes what a test opened. */
export function useDatabase(database, tables: Record<string, string> = {}) {
  const closers: (() => Promise<void>)[] = [];
  const pool = (options = {}) => {
    const made = new Pool(readSettings({ ...database.config, ...options }));
    closers.push(() => made.close());
    return made;
  };
  const executor = async (from = pool()) => {
    const made = new PooledExecutor(from);
    closers.push(() => made.close());
    await made.connect();
    return made;
  };
  const orm = (options = {}) => {
    const made = createOrm(defineDbContext({}), { ...database.config, ...options });
    closers.push(() => made.close());
    return made;
  };

  let own: Pool;
  async function sql(text: string, params?: unknown[]): Promise<any[]> {
    const one = new PooledExecutor((own ??= new Pool(readSettings(database.config))));
    await one.connect();
    return (await one.executeParametrized(text, params).finally(() => one.close()))[0]!;
  }
  const ids = async (table: string) =>
    (await sql(`SELECT id FROM ${table} ORDER BY id`)).map(({ id }) => Number(id));

  beforeAll(async () => {
    for (const [name, columns] of Object.entries(tables))
      await sql(`CREATE TABLE ${name} (${columns})`);
  });
  afterEach(async () => {
    for (const close of closers.splice(0).reverse()) await close();
    for (const name of Object.keys(tables).reverse()) await sql(`DELETE FROM ${name}`);
  });
  afterAll(() => own?.close());
  return { pool, executor, orm, sql, ids };
}

export const SHOP_TABLES = {
  item: "id int PRIMARY KEY, name varchar(40) DEFAULT 'none' NOT NULL, qty int CHECK (qty >= 0)",
  tag: "id int PRIMARY KEY, item_id int, label varchar(40) NOT NULL UNIQUE, FOREIGN KEY (item_id) REFERENCES item (id)",
};
