// Random queries over a small schema, through the public API. A seed always gives the same query.
import { DateOnly, DateTime } from "trunkline/common";
import { defineDbContext, expr as typedExpr, Queryable, Table } from "trunkline/orm";
import { createRandom } from "./random.js";

const expr: any = typedExpr;

const columns = (c) => ({
  id: c.int(),
  ref: c.int().nullable(),
  n: c.int().nullable(),
  price: c.decimal(8, 2).nullable(),
  word: c.varchar(40).nullable(),
  flag: c.boolean().nullable(),
  day: c.date().nullable(),
  at: c.datetime().nullable(),
});
const parent: any = Table("Parent")
  .columns(columns)
  .primaryKey("id")
  .relations((r) => ({ children: r.relationKeyTarget(() => child, "parent") }));
const child: any = Table("Child")
  .columns(columns)
  .primaryKey("id")
  .relations((r) => ({ parent: r.relationKey(["ref"], () => parent) }));
export const GeneratedDb = defineDbContext({ tables: { parent, child } });

const WORDS = ["", "a", "Ab", "ab c", " b", "100%", "a_b", "o'n", "x\\y", "한글", "Éé"];
const DAYS = ["2020-02-29", "2020-12-31", "2021-01-03", "2023-01-31", "2024-12-30"];

export async function fillGenerated(db) {
  const { int, chance, pick } = createRandom(1);
  const maybe = (value) => (chance(0.2) ? undefined : value);
  const row = (_, index) => ({
    id: index + 1,
    ref: maybe(int(1, 14)),
    n: maybe(int(-3, 6)),
    price: maybe(int(-500, 2000) / 100),
    word: maybe(pick(WORDS)),
    flag: maybe(chance(0.5)),
    day: maybe(DateOnly.parse(pick(DAYS))),
    at: maybe(DateTime.parse(`${pick(DAYS)}T${int(10, 23)}:${int(10, 59)}:${int(10, 59)}.250Z`)),
  });
  await db.initialize();
  await db.parent().insert(Array.from({ length: 12 }, row));
  await db.child().insert(Array.from({ length: 30 }, row));
}

/** Makers of random parts, which all draw on one seed. */
function createParts(db, seed: number) {
  const { int, chance, pick } = createRandom(seed);
  const oneOf = (...makers) => pick(makers)();
  const table = () => (chance(0.5) ? db.parent() : db.child());

  const integer = (row, depth = 2) =>
    depth === 0
      ? pick([row.id, row.n, row.ref])
      : oneOf(
          () => integer(row, 0),
          () =>
            expr[pick(["add", "sub", "mul", "mod", "nullIf"])](
              integer(row, depth - 1),
              chance(0.5) ? int(-2, 4) : integer(row, depth - 1),
            ),
          () =>
            expr[pick(["coalesce", "greatest", "least"])](
              integer(row, depth - 1),
              integer(row, depth - 1),
            ),
          () => expr[pick(["abs", "sign"])](integer(row, depth - 1)),
          () => expr[pick(["ceil", "floor"])](row.price),
          () => expr[pick(["length", "byteLength"])](text(row, depth - 1)),
          () => expr.indexOf(text(row, depth - 1), pick(["a", "b", "글"])),
          () => expr[pick(["year", "month", "day", "isoWeek"])](date(row)),
          () => expr[pick(["hour", "minute", "second"])](row.at),
          () => expr.dateDiff(pick(["year", "month", "day"]), date(row), date(row)),
          () => expr.if(condition(row, depth - 1), integer(row, depth - 1), int(0, 3)),
        );
  const fraction = (row) =>
    oneOf(
      () => row.price,
      () => expr.round(row.price, int(0, 1)),
      () => expr[pick(["add", "mul", "div"])](row.price, integer(row, 1)),
      () => expr.div(integer(row, 1), integer(row, 0)),
    );
  const text = (row, depth = 2) =>
    depth === 0
      ? row.word
      : oneOf(
          () => row.word,
          () => expr.concat(text(row, depth - 1), pick(WORDS), row.word),
          () => expr[pick(["upper", "lower", "trim"])](text(row, depth - 1)),
          () => expr[pick(["left", "right"])](text(row, depth - 1), int(0, 3)),
          () => expr.substring(text(row, depth - 1), int(1, 3), int(0, 3)),
          () => expr.replace(text(row, depth - 1), pick(["a", "%", "\\"]), pick(["", "zz"])),
          () => expr.padStart(text(row, depth - 1), int(0, 6), "0"),
          () => expr.coalesce(text(row, depth - 1), pick(WORDS)),
          () => expr.formatDate(row.at, pick(["yyyy-MM-dd", "HH:mm:ss"])),
        );
  const date = (row) =>
    oneOf(
      () => pick([row.day, row.at]),
      () => expr.dateAdd(pick(["year", "month", "day"]), pick([row.day, row.at]), int(-13, 13)),
    );
  const related = (row) =>
    table().where((inner) => [expr.eq(inner.ref, row.id), condition(inner, 0)]);
  const condition = (row, depth = 2) =>
    oneOf(
      () =>
        expr[pick(["eq", "ne", "gt", "lt", "gte", "lte"])](
          integer(row, depth),
          chance(0.5) ? int(-1, 5) : integer(row, depth),
        ),
      () => expr[pick(["eq", "ne"])](row.word, pick([...WORDS, undefined])),
      () => expr.eq(row.flag, pick([true, false, undefined])),
      () => expr[pick(["like", "ilike"])](text(row, depth), pick(["a%", "%B%", "_", "%\\%", "%é"])),
      () =>
        expr[pick(["in", "notIn"])](
          integer(row, depth),
          Array.from({ length: int(0, 3) }, () => int(-1, 5)),
        ),
      () =>
        expr.between(
          row.day,
          pick([DateOnly.parse(pick(DAYS)), undefined]),
          DateOnly.parse(pick(DAYS)),
        ),
      () => expr.null(pick([row.n, row.price, row.at])),
      ...(depth === 0
        ? []
        : [
            () => expr.not(condition(row, depth - 1)),
            () => expr[pick(["and", "or"])]([condition(row, depth - 1), condition(row, depth - 1)]),
            () => expr.exists(related(row)),
            () =>
              expr.inQuery(
                row.id,
                table()
                  .where((inner) => [condition(inner, 0)])
                  .select((inner) => ({ ref: inner.ref })),
              ),
          ]),
    );

  const filtered = (source = table()) =>
    chance(0.7) ? source.where((row) => [condition(row)]) : source;
  const ordered = (query) =>
    query.orderBy((row) => expr.coalesce(row.n, 0), pick(["ASC", "DESC"])).orderBy((row) => row.id);
  const paged = (query) =>
    chance(0.5) ? ordered(query).limit(int(0, 3), int(1, 6)) : ordered(query).top(int(0, 8));
  return {
    int,
    chance,
    pick,
    oneOf,
    table,
    integer,
    fraction,
    text,
    date,
    related,
    condition,
    filtered,
    ordered,
    paged,
  };
}

/** Runs a random write. It may be one that a constraint or a policy refuses. */
export function generateWrite(db, seed: number): Promise<unknown> {
  const { int, pick, oneOf, table, integer, text, condition, filtered, ordered } = createParts(
    db,
    seed,
  );
  const changes = (row) =>
    pick([
      { n: integer(row, 1) },
      { word: text(row, 1) },
      { ref: int(1, 14), flag: pick([true, false]) },
    ]);
  const record = () => ({
    id: int(1, 45),
    ref: int(1, 14),
    n: int(0, 5),
    flag: pick([true, false]),
  });
  const joined = () =>
    db
      .child()
      .include((row) => row.parent)
      .where((row) => [condition(row.parent, 1)]);
  const rows = () => oneOf(filtered, joined, () => ordered(filtered()).top(2));
  return oneOf(
    () => rows().update(changes),
    () =>
      rows()
        .where((row) => [expr.eq(row.n, int(0, 5))])
        .delete(),
    () => table().insert([record()]),
    () => filtered().insertIfNotExists(record()),
    () => filtered().upsert(changes, record),
    () =>
      table()
        .onConflict(["id"], (_, excluded) =>
          pick([{ n: excluded.n }, { flag: excluded.flag }, { ref: excluded.ref }]),
        )
        .insert([record()]),
    () =>
      ordered(filtered())
        .top(2)
        .select((row) => ({ id: expr.add(row.id, seed + 50), ref: row.ref, flag: row.flag }))
        .insertInto(pick([parent, child])),
  );
}

/** A query, and whether the order of its rows is settled. */
export function generateQuery(db, seed: number): { query: any; isOrdered: boolean } {
  const {
    int,
    pick,
    oneOf,
    table,
    integer,
    fraction,
    text,
    date,
    related,
    condition,
    filtered,
    ordered,
    paged,
  } = createParts(db, seed);
  const values = (row) => ({
    id: row.id,
    a: integer(row),
    b: text(row),
    c: fraction(row),
    d: date(row),
    e: expr.is(condition(row, 1)),
  });
  const pair = () =>
    filtered().select((row) => ({ a: integer(row, 1), b: expr.is(condition(row, 0)) }));
  const totals = (row) => ({
    count: expr.count(),
    some: expr.count(row.n),
    sum: expr.sum(row.price),
    avg: expr.avg(row.n),
    max: expr.max(row.day),
  });
  const inOrder = (query) => ({ query, isOrdered: true });
  const anyOrder = (query) => ({ query, isOrdered: false });

  return oneOf(
    () => anyOrder(filtered().select(values)),
    () => inOrder(paged(filtered()).select(values)),
    () => anyOrder(pair().distinct()),
    () => anyOrder(filtered(paged(table()).wrap())),
    () =>
      anyOrder(Queryable[pick(["union", "unionDistinct", "intersect", "except"])](pair(), pair())),
    () => inOrder(paged(filtered(db.parent()).include((row) => row.children))),
    () => inOrder(paged(filtered(db.child()).include((row) => row.parent.children))),
    () =>
      anyOrder(
        db
          .child()
          .include((row) => row.parent)
          .where((row) => [condition(row.parent, 1)]),
      ),
    () => {
      const keyed = filtered().select((row) => ({
        key: integer(row, 1),
        n: row.n,
        price: row.price,
        day: row.day,
      }));
      const grouped = keyed
        .groupBy((row) => [row.key])
        .having(() => [expr.gte(expr.count(), int(1, 2))]);
      return anyOrder(grouped.select((row) => ({ key: row.key, ...totals(row) })));
    },
    () => {
      const join = (q, row) =>
        q.from(child).where((inner) => [expr.eq(inner.ref, row.id), condition(inner, 1)]);
      return anyOrder(
        oneOf(
          () => filtered().join("some", join),
          () => filtered().join("few", (q, row) => paged(join(q, row))),
          () => filtered().joinSingle("first", (q, row) => ordered(join(q, row)).top(1)),
          () => filtered().joinSingle("totals", (q, row) => join(q, row).select(totals)),
        ),
      );
    },
    () =>
      anyOrder(
        filtered().select((row) => {
          const spec = {
            partitionBy: [integer(row, 1)],
            orderBy: [[row.id, pick(["ASC", "DESC"])]],
          };
          const count = expr.subquery(
            "number",
            related(row).select(() => ({ count: expr.count() })),
          );
          return {
            id: row.id,
            count,
            rank: expr.rowNumber(spec),
            sum: expr.sumOver(row.n, spec),
            lag: expr.lag(row.word, spec),
            last: expr.lastValue(row.n, spec),
          };
        }),
      ),
  );
}

/** Rows as text that differs only if they do: numbers to three places, and lists sorted. */
export function canonical(value, isOrdered = false): string {
  if (Array.isArray(value)) {
    const items = value.map((item) => canonical(item));
    return `[${(isOrdered ? items : items.sort()).join("\n")}]`;
  }
  // The small addition keeps a half from rounding by the last digit that a database computed.
  if (typeof value === "number") return (value + 1e-7).toFixed(3);
  if (value?.constructor !== Object) return JSON.stringify(value) ?? "NULL";
  return `{${Object.entries(value)
    .map(([key, item]) => `${key}: ${canonical(item)}`)
    .join(", ")}}`;
}
