import { createOrm } from "trunkline/db";
import { defineDbContext } from "trunkline/orm";
import { afterAll, beforeAll } from "vitest";

export const column = (name, type = "int", more = {}) => ({
  name,
  dataType: typeof type === "string" ? { type } : type,
  ...more,
});
export const varchar = (length): any => ({ type: "varchar", length });
export const ID = column("id", "int", { autoIncrement: true });
export const NULLABLE = { nullable: true };
export const value = (value) => ({ type: "value", value });
export const own = (...path) => ({ type: "column", path });
export const positive = (name) => ({ type: "gt", source: own(name), target: value(0) });
export const change = (type, name, more = {}) => ({ type, table: { name }, ...more });
export const table = (name, columns, more = {}) =>
  change("createTable", name, { columns: [ID, ...columns], primaryKey: ["id"], ...more });
export const insert = (name, ...records) => change("insert", name, { records });
export const remove = (name) => change("delete", name, { as: "t" });
export const index = (on, name, columns, more = {}) =>
  change("addIndex", on, { index: { name, columns: columns.map((name) => ({ name })), ...more } });
export const link = (child, parent, more = {}) =>
  change("addForeignKey", child, {
    foreignKey: {
      name: `FK_${child}`,
      fkColumns: ["ref"],
      targetTable: { name: parent },
      targetPkColumns: ["id"],
      ...more,
    },
  });
export const select = (name, columns) => ({
  type: "select",
  from: { name },
  as: "t",
  select: Object.fromEntries(columns.map((each) => [each, own("t", each)])),
});
export const view = (name, of) => ({
  type: "createView",
  view: { name },
  queryDef: select(of, ["id"]),
});
export const family = (parent, child, more = {}) => [
  table(parent, [column("n")]),
  table(child, [column("ref", "int", NULLABLE)]),
  link(child, parent, more),
  insert(parent, { n: 1 }),
  insert(child, { ref: 1 }),
];

/** Ways to run definitions on a suite's database, and to read what they left. */
export function useDatabase(database) {
  let orm;
  beforeAll(() => void (orm = createOrm(defineDbContext({}), database.config)));
  afterAll(() => orm.close());

  const run = (...defs) => orm.connectWithoutTransaction((db) => db.executeDefs(defs));
  const sql = (text) => orm.connectWithoutTransaction((db) => db.executeParametrized(text));
  const failure = (...defs) =>
    run(...defs).then(
      () => "no error",
      (error) => error.code,
    );
  const exists = async (name) => (await run(change("tableExists", name)))[0].length > 0;
  const readOn = async (db, name, columns) =>
    (await db.executeDefs([select(name, Object.keys(columns))], [{ columns, joins: {} }]))[0];
  const read = (name, columns) => orm.connectWithoutTransaction((db) => readOn(db, name, columns));
  const numbers = async (name, of = "id") =>
    (await read(name, { id: "number", [of]: "number" }))
      .sort((a, b) => a.id - b.id)
      .map((row) => row[of]);

  const connect = (work, how = "connect") => orm[how](work);
  return { connect, run, sql, failure, exists, readOn, read, numbers };
}
