import type { Expr } from "../../defs/expr-def.js";
import type { Compilation } from "../compilation.js";
import { Exports, readThrough } from "./derived-rows.js";
import { conjuncts } from "./query-shape.js";
import type { Query } from "./query-tree.js";

/** PostgreSQL does a full join only by hashing or merging, which takes a plain `=` between its sides. */
function hasPlainEquality(join: Query): boolean {
  return conjuncts(join.where).some((expr) => {
    if (expr.type !== "eq" || !expr.strict) return false;
    const { source, target } = expr;
    return (
      source.type === "column" &&
      target.type === "column" &&
      (source.path[0] === join.as) !== (target.path[0] === join.as)
    );
  });
}

/** Writes a full join as a left join, and the rows of a right join that matched nothing. */
export function emulateFullJoins(c: Compilation, query: Query): Query {
  const needsEmulation = (join: Query): boolean =>
    join.joinType === "full" &&
    (c.dialect === "mysql" || (c.dialect === "postgresql" && !hasPlainEquality(join)));
  // Earlier ones are dealt with when the members of the union are written.
  const at = query.joins?.findLastIndex(needsEmulation) ?? -1;
  if (at < 0) return query;
  const { from, combine, joins = [], ...outer } = query;
  const join = joins[at]!;
  const before: Query = { type: "select", from, combine, as: query.as, joins: joins.slice(0, at) };
  const joinedAs = (joinType: "left" | "right"): Query[] => [
    ...before.joins!,
    { ...join, joinType },
  ];
  const result = readThrough(
    { ...outer, joins: joins.slice(at + 1) },
    { ...before, joins: joinedAs("left") },
    new Exports(c, query.as),
  );
  const isUnmatched: Expr = {
    type: "not",
    arg: { type: "exists", query: { ...before, where: join.where } },
  };
  return {
    ...result,
    from: [result.from, { ...result.from, joins: joinedAs("right"), where: [isUnmatched] }],
  };
}
