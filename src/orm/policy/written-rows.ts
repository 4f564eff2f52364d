import { quote } from "../../common/errors.js";
import type { DefValue } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { forbidden } from "../errors.js";
import type { DbContextExecutor, Row } from "../executor.js";
import { PRIVATE } from "./private-name.js";
import type { Rule } from "./rule-book.js";

/** Composite keys need a condition each, and SQLite nests at most 1,000. */
const KEYS_PER_QUERY = { single: 10_000, composite: 200 };

function hasKeyIn(primaryKey: readonly string[], rows: readonly Row[]): Expr {
  const column = (name: string): Expr => ({ type: "column", path: [PRIVATE, name] });
  const value = (row: Row, name: string): Expr => ({ type: "value", value: row[name] as DefValue });
  const [first = ""] = primaryKey;
  if (primaryKey.length === 1)
    return { type: "in", source: column(first), values: rows.map((row) => value(row, first)) };
  const isRow = (row: Row): Expr => ({
    type: "and",
    conditions: primaryKey.map((name) => ({
      type: "eq",
      source: column(name),
      target: value(row, name),
    })),
  });
  return { type: "or", conditions: rows.map(isRow) };
}

/**
 * Throws unless every row just written passes the writer's filter. The database judges the rows as
 * stored, so defaults, triggers and its own conversions cannot slip one past.
 */
export async function verifyWrittenRows(
  executor: DbContextExecutor,
  rule: Rule,
  written: readonly Row[],
): Promise<void> {
  const { primaryKey } = rule;
  // An upsert may touch one row twice.
  const rows = [
    ...new Map(
      written.map((row) => [JSON.stringify(primaryKey.map((name) => String(row[name]))), row]),
    ).values(),
  ];
  const size = primaryKey.length === 1 ? KEYS_PER_QUERY.single : KEYS_PER_QUERY.composite;
  for (let start = 0; start < rows.length; start += size) {
    const some = rows.slice(start, start + size);
    const where = [...rule.filter(PRIVATE), hasKeyIn(primaryKey, some)];
    const query: SelectQueryDef = {
      type: "select",
      from: rule.name,
      as: PRIVATE,
      select: { count: { type: "count" } },
      where,
    };
    const [found] = await executor.executeDefs(
      [query],
      [{ columns: { count: "number" }, joins: {} }],
    );
    if (found?.[0]?.count !== some.length) {
      throw forbidden(
        `The write was undone: it reached or made a row of ${quote(rule.name.name)} outside the policy's filter.`,
      );
    }
  }
}
