import { expect } from "vitest";
import { checkQueryDefs } from "../../../src/orm/check/check-defs.js";
import { failureOf } from "../../support/server.js";
import { type Lab, type LimitCase, repeat, times } from "./lab.js";

const DB = { configName: "db0" };
const ONE = { type: "value", value: 1 };
const select = (fields = {}) => ({ type: "select", as: "t", select: { n: ONE }, ...fields });
const columns = (count: number, expression: object) =>
  Object.fromEntries(times(count, (at) => [`c${at}`, expression]));

/** A case for the size of the definitions that `defsOf` makes. */
const sizeOfDefs = (defsOf: (size: number) => unknown[], largest = (max: number) => max) => ({
  async run(lab: Lab, max: number) {
    const orm = await lab.service("Orm");
    const size = largest(max);
    expect(await orm.query(DB, defsOf(size))).toHaveLength(defsOf(size).length);
    return failureOf(orm.query(DB, defsOf(size + 1)));
  },
});

/** For a count that depends on how definitions are laid out, the check itself finds the edge. */
const edgeOfDefs = (defsOf: (size: number) => unknown[], most: number) =>
  sizeOfDefs(defsOf, () => {
    let [passing, failing] = [1, most];
    while (failing - passing > 1) {
      const middle = (passing + failing) >> 1;
      try {
        checkQueryDefs(defsOf(middle));
        passing = middle;
      } catch {
        failing = middle;
      }
    }
    return passing;
  });

/** For a size that SQLite itself refuses sooner, only the check runs. */
const checkOfDefs = (defsOf: (size: number) => unknown[]) => ({
  async run(lab: Lab, max: number) {
    const probe = await lab.service();
    expect(await probe.check(defsOf(max))).toBe(1);
    return failureOf(probe.check(defsOf(max + 1)));
  },
});

export const ORM_CASES: LimitCase[] = [
  {
    row: "ORM: pool.max",
    async run(lab, max) {
      const borrowing = (await lab.service()).borrow(max + 1);
      await lab.untilHeld(max);
      await lab.metrics();
      await lab.untilHeld(max);
      await Promise.all([lab.release(), borrowing]);
    },
  },
  {
    row: "ORM: pool.maxWaiting",
    option: "pool.maxWaiting",
    quick: 20,
    options: { pool: { max: 1, acquireTimeoutMs: 600_000 } },
    async run(lab, max) {
      const probe = await lab.service();
      const borrowing = probe.borrow(1 + max);
      await lab.untilHeld(1);
      const refusal = await failureOf(probe.borrow(1));
      await Promise.all([lab.release(), borrowing]);
      return refusal;
    },
  },
  {
    row: "ORM: size of a query",
    // The statement's own select is one of them.
    ...sizeOfDefs((count) => [
      select({ select: columns(count - 1, { type: "subquery", queryDef: select({ as: "s" }) }) }),
    ]),
  },
  {
    row: "Orm service: maxConnectionsPerSocket",
    async run(lab, max) {
      const orm = await lab.service("Orm");
      await repeat(max, () => orm.connect(DB));
      return failureOf(orm.connect(DB));
    },
  },
  {
    row: "Orm service: maxRows",
    option: "ormService.maxRows",
    quick: 100,
    async run(lab, max) {
      const orm = await lab.service("Orm");
      const id = await orm.connect(DB);
      const sql =
        "WITH RECURSIVE t(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM t WHERE n < ?) SELECT n FROM t";
      expect((await orm.executeParametrized(id, sql, [max]))[0].length).toBe(max);
      return failureOf(orm.executeParametrized(id, sql, [max + 1]));
    },
  },
  {
    row: "Orm service: maxPools",
    option: "ormService.maxPools",
    quick: 3,
    async run(lab, max) {
      const open = async (at: number) =>
        (await lab.service("Orm")).connect({ configName: `db${at}` });
      await repeat(max, open);
      return failureOf(open(max));
    },
  },
  { row: "Orm service: definitions", ...sizeOfDefs((count) => times(count, () => select())) },
  {
    row: "Orm service: definitions",
    at: 1,
    ...edgeOfDefs((depth) => {
      const n = times(depth, Number).reduce<object>((arg) => ({ type: "abs", arg }), ONE);
      return [select({ select: { n } })];
    }, 200),
  },
  {
    row: "Orm service: definitions",
    at: 2,
    ...checkOfDefs((count) => [select({ joins: times(count, () => select()) })]),
  },
  {
    row: "Orm service: size of a call",
    isLongOnly: true,
    ...edgeOfDefs((count) => times(count, () => select({ select: columns(100, ONE) })), 4000),
  },
  {
    row: "Orm service: size of a call",
    at: 1,
    isLongOnly: true,
    options: { ormService: { statementTimeoutMs: 600_000, idleTimeoutMs: 600_000 } },
    async run(lab, max) {
      const orm = await lab.service("Orm");
      const id = await orm.connect(DB);
      const record = columns(50, 1 as any);
      await orm.executeParametrized(id, `CREATE TABLE wide (${Object.keys(record).join()})`);
      const insert = (count: number) =>
        orm.executeDefs(id, [
          { type: "insert", table: { name: "wide" }, records: Array(count).fill(record) },
        ]);
      await insert(max / 50);
      const counted = await orm.executeParametrized(id, "SELECT count(*) AS n FROM wide");
      expect(counted).toEqual([[{ n: max / 50 }]]);
      return failureOf(insert(max / 50 + 1));
    },
  },
  {
    row: "Orm service: names",
    ...checkOfDefs((count) => [select({ select: columns(count, ONE) })]),
  },
  {
    row: "Orm service: names",
    at: 1,
    ...sizeOfDefs((length) => [select({ select: { ["a".repeat(length)]: ONE } })]),
  },
];
