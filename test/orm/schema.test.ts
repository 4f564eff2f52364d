import {
  createColumnFactory,
  createDbContext,
  createIndexFactory,
  DbError,
  defineDbContext,
  expr,
  Procedure,
  Table,
  View,
} from "trunkline/orm";
import { describe, expect, test } from "vitest";

const c = createColumnFactory();
const dbOf = (config = {}, options = {}): any =>
  createDbContext(defineDbContext(config), {} as any, options);
const Parent = Table("Parent")
  .columns((c) => ({ id: c.int() }))
  .primaryKey("id");
const Child = Table("Child").columns((c) => ({
  id: c.int(),
  parentId: c.int(),
  code: c.text(),
  note: c.text().nullable(),
}));
const withRelation = (define) =>
  dbOf({ tables: { child: Child.relations((r) => ({ link: define(r) })) } });

describe("builders", () => {
  test.for([
    "int",
    "bigint",
    "float",
    "double",
    "text",
    "binary",
    "boolean",
    "datetime",
    "date",
    "time",
    "uuid",
    "json",
  ])("c.%s() has that type", (type) => {
    expect(c[type]().meta.dataType).toEqual({ type });
  });

  test("sizes and the kind to read as are kept", () => {
    expect(c.varchar(5).meta).toEqual({ type: "string", dataType: { type: "varchar", length: 5 } });
    expect(c.char(2).meta.dataType).toEqual({ type: "char", length: 2 });
    expect(c.decimal(30, 2, { as: "string" }).meta).toEqual({
      type: "string",
      dataType: { type: "decimal", precision: 30, scale: 2 },
    });
    expect(c.bigint({ as: "bigint" }).meta.type).toBe("bigint");
  });

  test("a JSON default is kept as its text", () => {
    expect(c.json().default("a").meta.default).toBe('"a"');
  });

  test("a method leaves its builder as it was", () => {
    const column = c.int();
    column.nullable();
    Parent.schema("other");
    expect([column.meta.nullable, Parent.meta.schema]).toEqual([undefined, undefined]);
  });

  test("both spellings of a relation's options mean the same", () => {
    const target = () => Child;
    const { chained, given } = Parent.relations((r) => ({
      chained: r.foreignKeyTarget(target, "parent").single().description("d"),
      given: r.foreignKeyTarget(target, "parent", { single: true, description: "d" }),
    })).meta.relations!;
    expect(chained.meta).toMatchObject({ isSingle: true, description: "d" });
    expect(chained.meta).toEqual(given.meta);
  });
});

test.for<[string, () => unknown, RegExp]>([
  ["a table with no name", () => Table(""), /needs a name/],
  [
    "a key that names no column",
    () => Child.primaryKey("nope" as any),
    /primary key of "Child" names "nope".*id, parentId/,
  ],
  ["a key that repeats a column", () => Child.primaryKey("id", "id"), /"id" twice/],
  ["a nullable key", () => Child.primaryKey("note"), /nullable column "note"/],
  [
    "an index that names no column",
    () => Child.indexes((i) => [i.index("nope" as any)]),
    /index of "Child" names "nope"/,
  ],
  [
    "too many directions",
    () => Child.indexes((i) => [i.index("id").orderBy("ASC", "DESC")]),
    /at most one/,
  ],
  [
    "a check that names no column",
    () => Child.checks((row: any) => ({ a: expr.eq(row.nope, 1) })),
    /"nope"/,
  ],
  [
    "a check that is no expression",
    () => Child.checks(() => ({ a: true as any })),
    /check "a" of "Child"/,
  ],
  [
    "a column that is no builder",
    () => Table("T").columns((c) => ({ a: c.int as any })),
    /column "a" of "T"/,
  ],
  ["a dot in a column's name", () => Table("T").columns((c) => ({ "a.b": c.int() })), /dot/],
  ["a varchar with no length", () => (c as any).varchar(), /varchar's length/],
  ["a scale above the precision", () => c.decimal(2, 3), /scale.*0 to 2/],
  ["text that auto-increments", () => c.text().autoIncrement(), /not a text/],
  [
    "two columns that auto-increment",
    () => Table("T").columns((c) => ({ a: c.int().autoIncrement(), b: c.int().autoIncrement() })),
    /a and b/,
  ],
  [
    "a relation that names no column",
    () => withRelation((r) => r.foreignKey(["nope"], () => Parent)),
    /"link" of "Child" names "nope"/,
  ],
  [
    "a relation with a column's name",
    () => Child.relations((r) => ({ code: r.relationKey(["id"], () => Parent) })),
    /name of a column/,
  ],
  [
    "a target that is no function",
    () => withRelation((r) => r.foreignKey(["id"], Parent)),
    /as a function/,
  ],
  [
    "a target that is no table",
    () => withRelation((r) => r.foreignKey(["id"], () => undefined)),
    /table or a view/,
  ],
  [
    "a target with no key",
    () => withRelation((r) => r.foreignKey(["id"], () => Child)),
    /needs a .primaryKey/,
  ],
  [
    "more columns than the target's key",
    () => withRelation((r) => r.foreignKey(["id", "parentId"], () => Parent)),
    /\(id, parentId\).*"Parent" is \(id\)/,
  ],
  [
    "a column unlike the target's key",
    () => withRelation((r) => r.relationKey(["code"], () => Parent)),
    /text "code" with the int "id"/,
  ],
  [
    "setNull on a required column",
    () => withRelation((r) => r.foreignKey(["parentId"], () => Parent, { onDelete: "setNull" })),
    /"parentId" must be nullable/,
  ],
  [
    "an unknown action",
    () => withRelation((r) => r.foreignKey(["parentId"], () => Parent, { onUpdate: "drop" })),
    /unknown action/,
  ],
  [
    "a reverse relation with no other side",
    () => withRelation((r) => r.foreignKeyTarget(() => Parent, "child")),
    /"child" of "Parent"/,
  ],
  [
    "a foreign key on a view",
    () => View("V").relations((r: any) => ({ a: r.foreignKey(["id"], () => Parent) })),
    /cannot have a foreign key/,
  ],
  [
    "a view among tables",
    () => dbOf({ tables: { v: View("V") } }),
    /"v" in "tables" is not a table/,
  ],
  [
    "one key for two things",
    () => dbOf({ tables: { a: Parent }, views: { a: View("V") } }),
    /"a" is used twice/,
  ],
  [
    "two tables of one name",
    () => dbOf({ tables: { a: Parent, b: Table("parent") } }),
    /"parent".*used twice/,
  ],
  [
    "two indexes of one name",
    () => dbOf({ tables: { a: Child.indexes((i) => [i.index("id"), i.index("id").unique()]) } }),
    /IDX_Child_id.*\.name\(\)/,
  ],
  ["a table named _migration", () => dbOf({ tables: { a: Table("_migration") } }), /kept for/],
  [
    "two migrations of one name",
    () => dbOf({ migrations: ["a", "A"].map((name) => ({ name, up() {} })) }),
    /Two migrations/,
  ],
  [
    "a migration's name too long to record",
    () => dbOf({ migrations: [{ name: "x".repeat(256), up() {} }] }),
    /1 to 255/,
  ],
])("%s is refused", ([, act, message]) => {
  expect(act).toThrow(message);
  expect(act).toThrow(DbError);
});

test.for([
  "transaction",
  "connect",
  "schema",
  "database",
  "truncate",
  "getDropTableQueryDef",
  "constructor",
  "then",
])("the key %s, which would hide a member of db, is refused", (key) => {
  expect(() => defineDbContext({ tables: { [key]: Parent } })).toThrow(`would hide db.${key}`);
});

test("a db has a function for each key, and holds nothing for them itself", () => {
  const tables = Object.fromEntries(
    Array.from({ length: 100 }, (_, n) => [
      `t${n}`,
      Table(`T${n}`).columns((c) => ({ id: c.int() })),
    ]),
  );
  const db = dbOf({ tables, procedures: { run: Procedure("Run") } }, { schema: "s" });
  const { t99, run } = db;
  expect(t99().getSelectQueryDef().from).toEqual({ schema: "s", name: "T99" });
  expect(run().getExecProcQueryDef().procedure).toEqual({ schema: "s", name: "Run" });
  expect(Reflect.ownKeys(db)).toEqual([]);
});

describe("generated names", () => {
  const nameOf = (table: string, ...columns: string[]) =>
    dbOf().getAddIndexQueryDef(table, createIndexFactory().index(...columns)).index.name;

  test("they never change, as databases hold them", () => {
    expect(nameOf("Order", "placedAt", "id")).toBe("IDX_Order_placedAt_id");
    expect(nameOf("order", "placed_at")).toBe("IDX_order_placed_at_0b7355ab");
  });

  test("they differ where only the place of an underscore does", () => {
    expect(new Set([nameOf("a", "b", "c"), nameOf("a_b", "c"), nameOf("a", "b_c")]).size).toBe(3);
  });

  test.for(["x", "한", "😀"])(
    "long ones of %s fit 63 bytes in whole characters, and still differ",
    (character) => {
      const names = ["a", "b"].map((column) => nameOf(character.repeat(60), column));
      expect(names[0]).not.toBe(names[1]);
      for (const name of names) {
        expect(Buffer.byteLength(name)).toBeLessThanOrEqual(63);
        expect(Buffer.from(name).toString()).toBe(name);
      }
      expect(dbOf().getDropIndexQueryDef(character.repeat(60), ["a"]).index).toBe(names[0]);
    },
  );
});

test("definitions carry checks, partial indexes, actions and each object's own schema", () => {
  const db = dbOf({}, { database: "d", schema: "s" });
  const Line = Child.schema("own")
    .checks((row) => ({ positive: expr.gt(row.id, 0) }))
    .indexes((i) => [
      i
        .index("id", "code")
        .unique()
        .orderBy("DESC")
        .where((row) => [expr.null(row.note)]),
    ])
    .relations((r) => ({
      parent: r.foreignKey(["parentId"], () => Parent, { onDelete: "cascade" }),
    }));
  expect(db.getCreateTableQueryDef(Line, { ifNotExists: true })).toMatchObject({
    table: { database: "d", schema: "own", name: "Child" },
    ifNotExists: true,
    checks: [
      {
        name: "CK_Child_positive",
        condition: { type: "gt", source: { type: "column", path: ["id"] } },
      },
    ],
  });
  expect(db.getAddIndexQueryDef(Line, Line.meta.indexes![0]).index).toMatchObject({
    unique: true,
    columns: [
      { name: "id", orderBy: "DESC" },
      { name: "code", orderBy: "ASC" },
    ],
    where: [{ type: "null", arg: { path: ["note"] } }],
  });
  expect(db.getAddForeignKeyQueryDef(Line, "parent").foreignKey).toEqual({
    name: "FK_Child_parent",
    fkColumns: ["parentId"],
    targetTable: { database: "d", schema: "s", name: "Parent" },
    targetPkColumns: ["id"],
    onDelete: "cascade",
  });
});
