import { quote } from "../../../common/errors.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { columnsOf, isLimited, keysOf, withSelect } from "./query-shape.js";
import type { Query } from "./query-tree.js";

const OPERATORS = new Map([
  ["unionAll", " UNION ALL "],
  ["union", " UNION "],
  ["intersect", " INTERSECT "],
  ["except", " EXCEPT "],
]);

/** SQL matches the members' columns by position, and a definition by name. */
export function alignMembers(members: readonly Query[]): Query[] {
  const keys = members.map(keysOf).find(Boolean);
  if (!keys) return [...members];
  return members.map((member) => {
    const select = withSelect(member).select ?? columnsOf(member.as, keys);
    const own = Object.keys(select);
    const odd =
      keys.find((key) => !Object.hasOwn(select, key)) ?? own.find((key) => !keys.includes(key));
    if (odd !== undefined)
      throw invalidQuery(
        `Combined queries must select the same names, but only some have ${quote(odd)}.`,
      );
    return { ...member, select: Object.fromEntries(keys.map((key) => [key, select[key]!])) };
  });
}

/** A member's own limit, lock or CTEs would be taken for those of the whole, so they are enclosed. */
export function renderMember(c: Compilation, member: Query): string {
  if (!isLimited(member) && !member.lock && !member.with && !member.ctes?.length)
    return c.select({ ...member, orderBy: undefined });
  return `SELECT * FROM (${c.select(member)}) AS ${c.alias(member.as)}`;
}

/**
 * In a derived table, MySQL takes a column of an INTERSECT for NOT NULL if one member's is, and then
 * reads the other members' NULLs as values. So every column is made one that may be NULL.
 */
function renderNullable(c: Compilation, member: Query): string {
  const columns = keysOf(member)?.map(
    (key) => `IF(TRUE, ${c.alias(key)}, NULL) AS ${c.alias(key)}`,
  );
  if (!columns?.length) return renderMember(c, member);
  return `SELECT ${columns.join(", ")} FROM (${c.select(member)}) AS ${c.alias(member.as)}`;
}

export function renderCombination(
  c: Compilation,
  members: readonly Query[],
  combine = "unionAll",
): string {
  const operator = OPERATORS.get(combine);
  if (!operator) throw invalidQuery(`combine must be one of: ${[...OPERATORS.keys()].join(", ")}.`);
  if (members.length === 0) throw invalidQuery("There must be at least one query to combine.");
  const losesNulls = combine === "intersect" && c.dialect === "mysql" && !c.target.isMariaDb;
  return alignMembers(members)
    .map((member) => (losesNulls ? renderNullable : renderMember)(c, member))
    .join(operator);
}
