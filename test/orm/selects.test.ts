import { createQueryBuilder, defineDbContext } from "trunkline/orm";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { onEachRoute } from "../support/orm-routes.js";
import { asc, call, concat, desc, eq, from, fromCte, op, operand } from "../support/select-defs.js";
import { SETUP } from "../support/select-tables.js";

const _ = undefined;

const STRICT_GROUPING = "SET sql_mode = CONCAT(@@sql_mode, ',ONLY_FULL_GROUP_BY')";

const count = call("count");
const posts = (fields: any = {}) =>
  from("Post", "u.p", { ...fields, where: [eq("u.p:userId", "u:id"), ...(fields.where ?? [])] });
const tags = (fields = {}) =>
  from("Tag", "u.p.t", { where: [eq("u.p.t:postId", "u.p:id")], ...fields });
const users = (select, joins, fields = {}) =>
  from("User", "u", {
    select: { id: "u:id", ...select },
    joins,
    orderBy: [asc("u:id")],
    ...fields,
  });
const nested = (join = posts(), fields = {}) => users({ "p.id": "u.p:id" }, [join], fields);
const ids = (name, as, fields = {}) => from(name, as, { select: { id: `${as}:id` }, ...fields });
const band = () => ({
  type: "if",
  condition: op("gt", "p:score", 5),
  then: operand("high"),
  else: operand("low"),
});
const byId = (as) => ({ orderBy: [asc(`${as}:id`)] });
const subquery = (queryDef) => ({ type: "subquery", queryDef });

/** The chain of bosses from one user up. */
function bosses(start) {
  const base = from("User", "b", {
    select: { boss: "b:boss", path: "b:name", depth: 0 },
    where: [eq("b:id", start)],
  });
  const recursive = from("User", "b", {
    select: {
      depth: op("add", "b.self:depth", 0.5),
      path: concat("b.self:path", "/", "b:name"),
      boss: "b:boss",
    },
    joins: [fromCte("chain", "b.self")],
    where: [eq("b:id", "b.self:boss")],
  });
  return { name: "chain", base, recursive };
}

/** Each is a sentence, a definition, and its rows in order: cells joined by ",", and rows by " ". */
// prettier-ignore
const FLAT: [string, any, string][] = [
  ["a select needs no source", from(_, "x", { select: { a: 1, b: "t" }, where: [eq(1, 1)] }), "1,t"],
  ["top and limit together take the fewer rows", ids("Post", "p", { ...byId("p"), top: 2, limit: [1, 5] }), "11 12"],
  ["a page of no rows is empty", ids("Post", "p", { limit: [1, 0] }), ""],
  ["constant and repeated orderings are passed over", ids("User", "u", { orderBy: [asc(1), desc("u:id"), asc("u:id")] }), "4 3 2 1"],
  ["a count ignores its order", from("User", "u", { select: { count }, ...byId("u") }), "4"],
  ["a wrapped query keeps its order", from(ids("Post", "p", { orderBy: [desc("p:score"), asc("p:id")] }), "w", { top: 3 }), "11 41 20"],
  ["a limited subquery can be a list", ids("User", "u", { ...byId("u"), where: [{ type: "inQuery", source: operand("u:id"), query: from("Post", "p", { select: { id: "p:userId" }, orderBy: [desc("p:score")], top: 2 }) }] }), "1 4"],
  ["a join takes its top rows for each outer row", users({ p: "u.p:id" }, [posts({ top: 2, orderBy: [desc("u.p:score"), desc("u.p:id")] })]), "1,11 1,12 2,20 3, 4,41 4,40"],
  ["a join skips rows for each outer row", users({ p: "u.p:n" }, [posts({ select: { n: "u.p:id" }, limit: [1, 1], orderBy: [asc("u.p:id")] })]), "1,11 2, 3, 4,41"],
  ["a join's count over no rows is 0", users({ n: "u.p:n", s: "u.p:s", k: "u.p:k" }, [posts({ select: { n: count, s: call("sum", "u.p:score"), k: op("add", "u:id", 1) } })]), "1,3,19,2 2,1,7,3 3,0,,4 4,2,9,5"],
  ["a join's having can leave it no row", users({ n: "u.p:n" }, [posts({ select: { n: count }, having: [op("lt", count, 2)] })]), "1, 2,1 3,0 4,"],
  ["a single join can aggregate in raw SQL", users({ n: "u.p:n" }, [posts({ isSingle: true, select: { n: { type: "raw", sql: "COUNT(*)", params: [] } } })]), "1,3 2,1 3,0 4,2"],
  ["a join groups for each outer row", users({ s: "u.p:s", n: "u.p:n" }, [posts({ select: { s: "u.p:score", n: count }, groupBy: ["u.p:score"], orderBy: [desc(count), asc("u.p:score")], top: 1 })]), "1,5,2 2,7,1 3,, 4,1,1"],
  ["a join is distinct for each outer row", users({ s: "u.p:s" }, [posts({ select: { s: "u.p:score" }, distinct: true, top: 2, orderBy: [asc("u.p:score")] })]), "1,5 1,9 2,7 3, 4,1 4,8"],
  ["a join's windows see one outer row", users({ s: "u.p:s" }, [posts({ select: { s: { type: "window", fn: { type: "count" }, spec: {} } } })]), "1,3 1,3 1,3 2,1 3, 4,2 4,2"],
  ["a limited join can compare unequally", users({ next: "u.n:id" }, [from("User", "u.n", { where: [op("gt", "u.n:id", "u:id")], top: 1, ...byId("u.n") })]), "1,2 2,3 3,4 4,"],
  ["a limited join matches NULL with NULL", users({ mate: "u.m:id" }, [from("User", "u.m", { where: [eq("u.m:city", "u:city")], top: 1, orderBy: [desc("u.m:id")] })]), "1,4 2,2 3,3 4,4"],
  ["a join can compute from the outer row alone", users({ x: "u.x:x" }, [from(_, "u.x", { select: { x: concat("u:name", "!") } })]), "1,ann! 2,bob! 3,cy! 4,di!"],
  ["a join's constant is NULL where it finds no row", users({ x: "u.p:x" }, [posts({ select: { x: 1 }, where: [op("gt", "u.p:score", 7)] })]), "1,1 2, 3, 4,1"],
  ["a per-row join can depend on another", users({ t: "u.p.t:name" }, [posts({ top: 1, orderBy: [desc("u.p:score")] }), tags({ top: 1, orderBy: [desc("u.p.t:id")] })]), "1,c 2,d 3, 4,"],
  ["a join's own joins can be reached", users({ t: "u.p.t:name" }, [posts({ joins: [tags({ joinType: "inner" })] })], { orderBy: [asc("u:id"), asc("u.p.t:name")] }), "1,a 1,b 1,c 2,d 3, 4,"],
  ["an inner per-row join drops rows", users({ p: "u.p:id" }, [posts({ joinType: "inner", top: 1, ...byId("u.p") })]), "1,10 2,20 4,40"],
  ["a join counts a union that depends on the outer row", users({ n: "u.x:n" }, [from([posts({ select: { id: "u.p:id" }, top: 2 }), ids("User", "s", { where: [eq("s:boss", "u:id")] })], "u.x", { select: { n: count } })]), "1,4 2,2 3,0 4,2"],
  ["a flat limit counts rows", users({ p: "u.p:id" }, [posts()], { orderBy: [asc("u:id"), asc("u.p:id")], limit: [1, 3] }), "1,11 1,12 2,20"],
  ["a right join keeps rows with no parent", users({ p: "u.p:n" }, [posts({ joinType: "right", select: { n: "u.p:id" }, where: [op("gt", "u.p:score", 7)] })], { orderBy: [asc("u.p:n")] }), ",10 1,11 ,12 ,20 ,40 4,41 ,90"],
  ["a full join keeps both sides, duplicates too", from("User", "u", { select: { city: "u:city", n: count, p: call("count", "u.p:id") }, joins: [posts({ joinType: "full" })], groupBy: ["u:city"], orderBy: [asc(count)] }), "lima,1,1 ,2,1 oslo,5,5"],
  ["full joins can follow one another", from("User", "u", { select: { n: count, u: call("count", "u:id"), t: call("count", "u.p.t:id") }, joins: [posts({ joinType: "full" }), tags({ joinType: "full", where: [eq("u.p.t:postId", "u.p:id"), op("lt", "u.p.t:id", 4)] })] }), "10,8,4"],
  ["a cross join pairs all rows", from("User", "u", { select: { count }, joins: [from("Tag", "t", { joinType: "cross" })] }), "16"],
  ["groups can be filtered and ordered by an expression with parameters", from("Post", "p", { select: { b: concat(band(), "!"), count }, groupBy: [band()], having: [op("gt", band(), "a")], orderBy: [desc(band())] }), "low!,4 high!,3"],
  ["grouping by a constant makes one group", from("Post", "p", { select: { k: 2, count }, groupBy: [2] }), "2,7"],
  ["distinct rows can be ordered by an expression with parameters", from("Post", "p", { select: { b: band() }, distinct: true, orderBy: [desc(band())], limit: [1, 1] }), "high"],
  ["distinct rows can put NULLs last", from("User", "u", { select: { city: "u:city" }, distinct: true, orderBy: [[operand("u:city"), "ASC", "LAST"]] }), "lima oslo "],
  ["a rollup adds subtotals", from("Post", "p", { select: { b: band(), u: "p:userId", s: call("sum", "p:score") }, where: [op("lt", "p:userId", 3)], groupBy: [band(), "p:userId"], rollup: true, having: [op("gt", call("sum", "p:score"), 7)], orderBy: [asc(call("sum", "p:score")), asc(call("count", "p:id")), [operand("p:userId"), "ASC", "LAST"]] }), "high,1,9 low,1,10 low,,10 high,,16 ,,26"],
  ["a rollup of no rows has a grand total", from("Post", "p", { select: { u: "p:userId", count }, where: [eq("p:id", 0)], groupBy: ["p:userId"], rollup: true }), ",0"],
  ["union members keep their own limits and match by name", from([from("User", "u", { select: { id: "u:id", name: "u:name" }, orderBy: [desc("u:id")], top: 1 }), from("Tag", "t", { select: { name: "t:name", id: "t:id" }, where: [op("lt", "t:id", 3)], ...byId("t") })], "x", byId("x")), "1,a 2,b 4,di"],
  ...[["union", "1 2 3 4"], ["intersect", "1 2 4"], ["except", "3"]].map(([combine, rows]): [string, any, string] =>
    [`${combine} gives distinct rows`, from([ids("User", "u"), from("Post", "p", { select: { id: "p:userId" }, where: [op("lt", "p:id", 90)] })], "x", { combine, ...byId("x") }), rows!]),
  ["a CTE can use an earlier one, and hides no table", fromCte("b", "x", { ...byId("x"), ctes: [{ name: "User", query: ids("User", "u", { where: [op("gt", "u:id", 1)] }) }, { name: "b", query: fromCte("User", "a", { select: { id: "a:id" }, where: [op("lt", "a:id", 4)] }) }] }), "2 3"],
  ["a recursion outgrows the types of its anchor", fromCte("chain", "c", { with: bosses(4), select: { path: "c:path", depth: "c:depth" }, orderBy: [asc("c:depth")] }), "di,0 di/bob,0.5 di/bob/ann,1"],
  ["a derived table in a subquery can use the outer row", users({ n: subquery(from(from(posts({ select: { s: "u.p:score" } }), "v"), "w", { select: { count }, where: [op("gt", "w:s", 4)] })) }, []), "1,3 2,1 3,0 4,1"],
  ["a subquery can have a per-row join", users({ s: subquery(from("User", "s", { select: { s: call("sum", "s.p:score") }, where: [eq("s:boss", "u:id")], joins: [from("Post", "s.p", { where: [eq("s.p:userId", "s:id")], top: 1, ...byId("s.p") })] })) }, []), "1,7 2,1 3, 4,"],
  ["a join's own join can use the outer row", users({ t: "u.p:t" }, [posts({ select: { t: "u.p.t:id" }, top: 1, ...byId("u.p"), joins: [from("Tag", "u.p.t", { isSingle: true, where: [op("gt", "u.p.t:id", "u:id")], top: 1, ...byId("u.p.t") })] })]), "1,2 2,3 3, 4,"],
  ["rows can be grouped by a join's count", from("User", "u", { select: { many: op("gt", "u.p:n", 1), count }, joins: [posts({ select: { n: count } })], groupBy: [op("gt", "u.p:n", 1)], having: [op("gt", "u.p:n", 1)] }), "1,2"],
  ["a subquery can recurse", from(_, "x", { select: { n: subquery(fromCte("chain", "c", { with: bosses(2), select: { count } })) } }), "2"],
];

const PER_ROW_RECURSION = users({ n: "u.c:n" }, [
  fromCte("chain", "u.c", { with: bosses("u:id"), select: { n: count } }),
]);

/** Rows are a parent's id, ":", and its posts' ids. */
// prettier-ignore
const NESTED: [string, any, string][] = [
  ["limit counts parents, and each keeps its children", nested(posts(byId("u.p")), { limit: [0, 3] }), "1:10,11,12 2:20 3:"],
  ["children come in their join's order", nested(posts({ orderBy: [desc("u.p:id")] }), { limit: [3, 1] }), "4:41,40"],
  ["limit counts parents that their children filter", nested(posts(byId("u.p")), { where: [op("gt", "u.p:score", 4)], top: 2 }), "1:10,11,12 2:20"],
  ["limit counts parents that their children order", nested(posts({ joinType: "inner" }), { orderBy: [desc("u.p:score"), asc("u.p:id")], limit: [0, 2] }), "1:11,10,12 4:41,40"],
  ["limit counts parents that a single join filters", users({ "p.id": "u.p:id" }, [from("User", "u.b", { isSingle: true, where: [eq("u.b:id", "u:boss")] }), posts(byId("u.p"))], { where: [eq("u.b:city", "lima")], top: 1 }), "4:40,41"],
  ["limit counts the parents of a wrapped query", from(nested(posts(), { orderBy: [asc("u:id"), asc("u.p:id")] }), "w", { limit: [0, 2] }), "1:10,11,12 2:20"],
  ["a page of parents keeps each one's top children", nested(posts({ top: 2, orderBy: [desc("u.p:id")] }), { top: 2 }), "1:12,11 2:20"],
  ["a join's top counts its own parents", nested(posts({ select: { id: "u.p:id", "t.id": "u.p.t:id" }, joins: [tags()], top: 3, ...byId("u.p") }), { top: 1 }), "1:10,11,12"],
];

onEachRoute((database) => {
  let orm;
  const run = (def, meta?) =>
    orm.connectWithoutTransaction(async (db) => {
      if (database.dialect === "mysql") await db.executeParametrized(STRICT_GROUPING);
      return (await db.executeDefs([def], [meta]))[0];
    });
  const cell = (value) => (/^([\d.]+|true|false)$/.test(String(value)) ? Number(value) : value);
  const text = (rows) => rows.map((row) => Object.values(row).map(cell).join()).join(" ");

  beforeAll(async () => {
    orm = await database.openOrm(defineDbContext({}));
    await orm.connectWithoutTransaction((db) => db.executeDefs(SETUP));
  });
  afterAll(() => orm?.close());

  test.each(FLAT)("%s", async (_name, def, rows) => {
    expect(text(await run(def))).toBe(rows);
  });

  test.each(NESTED)("%s", async (_name, def, rows) => {
    const parents = await run(def, {
      columns: { id: "number", "p.id": "number" },
      joins: { p: { isSingle: false } },
    });
    expect(parents.map(({ id, p = [] }) => `${id}:${p.map((post) => post.id)}`).join(" ")).toBe(
      rows,
    );
  });

  test("a join can recurse for each outer row, except on SQL Server", async () => {
    if (database.dialect === "mssql")
      await expect(run(PER_ROW_RECURSION)).rejects.toMatchObject({ code: "UNSUPPORTED" });
    else expect(text(await run(PER_ROW_RECURSION))).toBe("1,1 2,2 3,2 4,3");
  });

  // MySQL fails past its cte_max_recursion_depth.
  test.skipIf(database.name === "MySQL")("a recursion can take more than 1,000 steps", async () => {
    const base = from(_, "b", { select: { n: 1 } });
    const recursive = fromCte("up", "s", {
      select: { n: op("add", "s:n", 1) },
      where: [op("lt", "s:n", 1500)],
    });
    expect(
      text(
        await run(fromCte("up", "c", { with: { name: "up", base, recursive }, select: { count } })),
      ),
    ).toBe("1500");
  });

  test("aliases past 63 bytes still nest", async () => {
    const name = "글".repeat(30);
    const as = `u.${name}`;
    const join = from("Post", as, { where: [eq(`${as}:userId`, "u:id")] });
    const inner = users({ [`${name}.id`]: `${as}:id`, [`${name}.score`]: `${as}:score` }, [join]);
    const columns = { id: "number", [`${name}.id`]: "number", [`${name}.score`]: "number" };
    const rows = await run(from(inner, "w", { limit: [1, 1] }), {
      columns,
      joins: { [name]: { isSingle: false } },
    });
    expect(rows).toEqual([{ id: 2, [name]: [{ id: 20, score: 7 }] }]);
  });

  test("a lock can be taken with an outer join, a page of parents or a count", async () => {
    const lock = { lock: true, where: [eq("u:id", 2)] };
    const defs = [
      nested(posts(), lock),
      nested(posts(), { ...lock, top: 1 }),
      from("User", "u", { ...lock, select: { count } }),
    ];
    expect((await orm.connect((db) => db.executeDefs(defs))).map(text)).toEqual([
      "2,20",
      "2,20",
      "1",
    ]);
  });

  test.skipIf(database.dialect === "sqlite")(
    "a locked row is skipped, or fails at once",
    async () => {
      const first = (fields) => ids("User", "u", { lock: true, top: 1, ...byId("u"), ...fields });
      await orm.connect(async (db) => {
        await db.executeDefs([
          from(ids("User", "u", { where: [eq("u:id", 1)] }), "w", { lock: true }),
        ]);
        expect(text(await run(first({ lockWait: "skipLocked" })))).toBe("2");
        await expect(run(first({ lockWait: "nowait" }))).rejects.toMatchObject({
          code: "LOCK_TIMEOUT",
        });
      });
    },
  );

  describe.skipIf(database.dialect === "mssql")("a lookup by key reads no table whole", () => {
    const children = (fields) =>
      from("Big", "u.p", { where: [eq("u.p:parent", "u:id")], ...fields });
    const lookup = (join, fields = {}) =>
      from("Big", "u", {
        select: { id: "u:id", "p.id": "u.p:id" },
        joins: [join],
        where: [eq("u:id", 7)],
        ...fields,
      });
    const explain = (def) =>
      orm.connectWithoutTransaction(async (db) => {
        const { sql, params } = createQueryBuilder(database.dialect, {
          isMariaDb: database.name === "MariaDB",
        }).build(def);
        await db.executeParametrized(
          database.dialect === "mysql" ? "ANALYZE TABLE Big" : 'ANALYZE "Big"',
        );
        return (
          await db.executeParametrized(
            `EXPLAIN ${{ SQLite: "QUERY PLAN", MySQL: "FORMAT=TRADITIONAL" }[database.name] ?? ""} ${sql}`,
            params,
          )
        )[0];
      });
    /** Counts the reads of a real table by key, and those of all its rows. */
    async function readsOf(def) {
      const plan = await explain(def);
      const steps = plan
        .filter(({ table }) => !table?.startsWith("<"))
        .map((row) => row.detail ?? row.type ?? row["QUERY PLAN"]);
      // SQLite names a derived table by its alias too, so those that it has built are set aside.
      const built = steps.map((step) => /^(?:MATERIALIZE|CO-ROUTINE) (.*)/.exec(step)?.[1]);
      const isWhole = (step) =>
        /^(ALL|index)$|Seq Scan/.test(step) ||
        (/^SCAN /.test(step) && !built.includes(step.split(" ")[1]));
      const isKeyed = (step) =>
        /^(const|ref|eq_ref|range)$|Index Cond|^SEARCH .* USING (?!AUTOMATIC)/.test(step);
      const byParent = plan.some((row) =>
        /by_Big/.test(row.detail ?? row.key ?? row["QUERY PLAN"]),
      );
      return { keyed: steps.filter(isKeyed).length, whole: steps.filter(isWhole).length, byParent };
    }

    test("as one by an expression does", async () => {
      expect((await readsOf(ids("Big", "u", { where: [eq(op("add", "u:id", 1), 7)] }))).whole).toBe(
        1,
      );
    });

    test.each([
      ["alone", ids("Big", "u", { where: [eq("u:id", 7)] }), 1],
      ["with children", lookup(children({})), 2],
      ["as a page of parents", lookup(children({}), { top: 1 }), 2],
      [
        "with its last child",
        lookup(children({ top: 1, orderBy: [desc(op("add", "u.p:id", 1))] })),
        2,
      ],
      ["with a count of children", lookup(children({ select: { id: count } })), 2],
    ])("%s", async (_name, def, tables) => {
      const { keyed, whole, byParent } = await readsOf(def);
      expect(whole).toBe(0);
      expect(byParent).toBe(tables > 1);
      expect(keyed).toBeGreaterThanOrEqual(tables);
    });
  });
});

describe("building a select", () => {
  const build = (dialect, def, options?) => createQueryBuilder(dialect, options).build(def).sql;

  test.each([
    [{ top: 1.5 }, /top must be a whole number/],
    [{ limit: ["0; --", 1] }, /skip of limit/],
    [{ lock: true, lockWait: "; --" }, /lockWait/],
    [{ joins: [from("Post", "p", { joinType: "constructor" })] }, /joinType/],
    [{ from: [ids("User", "u")], combine: "; --" }, /combine/],
    [{ from: [] }, /at least one query/],
    [{ from: [ids("User", "u"), from("Tag", "t", { select: { name: "t:name" } })] }, /same names/],
    [{ from: "User" }, /no CTE named/],
    [{ distinct: true, orderBy: [asc("u:name")] }, /only by what it selects/],
  ])("bad input is refused, naming the cause: %#", (fields, message) => {
    expect(() => build("postgresql", ids("User", "u", fields))).toThrow(message);
  });

  test("a definition cannot grow without end through emulation", () => {
    const joins = Array.from({ length: 30 }, (_, at) =>
      from("Tag", `t${at}`, { joinType: "full" }),
    );
    expect(() => build("mysql", ids("User", "u", { joins }))).toThrow(/at most 2000 subqueries/);
  });

  test("MariaDB refuses a derived table that needs an outer row", () => {
    const def = ids("User", "u", {
      where: [{ type: "exists", query: from(posts({ top: 1 }), "w") }],
    });
    expect(() => build("mysql", def, { isMariaDb: true })).toThrow(
      /MariaDB .* cannot do a derived table/,
    );
  });

  test("MySQL joins laterally, and SQL Server applies", () => {
    const def = nested(posts({ top: 1 }));
    expect(build("mysql", def)).toContain("LEFT JOIN LATERAL (SELECT `u.p`.* FROM");
    expect(build("mssql", def)).toContain("OUTER APPLY (SELECT TOP (1) [u.p].* FROM");
  });

  test("SQL Server gets its CTEs first, and an order only where it allows or needs one", () => {
    expect(
      build("mssql", from(fromCte("chain", "c", { with: bosses(1) }), "w")).match(/^WITH|.WITH/g),
    ).toEqual(["WITH"]);
    expect(
      build("mssql", from(ids("User", "u", byId("u")), "w", { select: { count } })),
    ).not.toContain("ORDER BY");
    expect(build("mssql", ids("User", "u", { limit: [1, 2] }))).toMatch(
      /ORDER BY \(SELECT NULL\) OFFSET 1 ROWS FETCH NEXT 2 ROWS ONLY$/,
    );
  });
});
