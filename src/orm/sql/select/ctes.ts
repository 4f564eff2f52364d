import { quote } from "../../../common/errors.js";
import { mapValues } from "../../../common/map-values.js";
import type { Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import type { Compilation } from "../compilation.js";
import { noteCte } from "./deadline.js";
import { contains, isCorrelated, type Query } from "./query-tree.js";
import { alignMembers, renderMember } from "./set-operations.js";
import { freshName, stateOf } from "./statement-state.js";

const TEXT_TAGS = new Set<Expr["type"]>([
  "concat",
  "left",
  "right",
  "trim",
  "upper",
  "lower",
  "padStart",
  "replace",
  "substring",
  "formatDate",
]);

/** Each use of an inlined CTE repeats its text, so a chain of them could grow without end. */
const MAX_INLINED_LENGTH = 100_000;

const NEVER: Expr = { type: "raw", sql: "1 = 0", params: [] };

function isText(expr: Expr | undefined): boolean {
  if (expr?.type === "value") return typeof expr.value === "string";
  if (expr?.type === "if") return isText(expr.then) || isText(expr.else);
  if (expr?.type === "switch")
    return expr.cases.some(({ then }) => isText(then)) || isText(expr.else);
  if (expr?.type === "coalesce") return expr.args.some(isText);
  if (expr?.type === "raw")
    return (
      /^\s*concat/i.test(expr.sql) ||
      expr.params.some((param) => contains(param, ({ type }) => type === "concat"))
    );
  return expr !== undefined && TEXT_TAGS.has(expr.type);
}

/** Text that grows with each step would be cut to the width of the first. */
function widenText(c: Compilation, member: Query, other: Query): Query {
  if (!member.select || (c.dialect !== "mysql" && c.dialect !== "mssql")) return member;
  // On MySQL a cast would lose the column's collation.
  const sql =
    c.dialect === "mssql"
      ? "CAST($1 AS NVARCHAR(MAX))"
      : "CASE WHEN 1 = 0 THEN SPACE(65535) ELSE $1 END";
  const select = mapValues(member.select, (expr, key): Expr =>
    isText(expr) || isText(other.select?.[key]) ? { type: "raw", sql, params: [expr] } : expr,
  );
  return { ...member, select };
}

/** Changes each reading of the CTE in its recursive part. Databases forbid an outer join to it. */
function mapSelf(step: Query, name: string, from: Query["from"]): Query {
  const joins = step.joins?.map((join): Query =>
    join.from === name ? { ...join, from, joinType: "inner" } : join,
  );
  return { ...step, from: step.from === name ? from : step.from, joins };
}

function renderRecursion(
  c: Compilation,
  { name, base, recursive }: NonNullable<Query["with"]>,
): string {
  const [first, next] = alignMembers([base, recursive]) as [Query, Query];
  const anchor = widenText(c, first, next);
  const step = widenText(c, next, first);
  const members = [anchor];
  const keepsTypes = Object.entries(next.select ?? {}).every(([key, expr]) => {
    const start = first.select![key]!;
    return expr.type === "column" && start.type === "column" && expr.path[1] === start.path[1];
  });
  // The columns take their types from the anchor alone. A step that gives no rows adds its types to it.
  if (!keepsTypes && c.dialect !== "sqlite")
    members.push({ ...mapSelf(step, name, anchor), where: [NEVER] });
  return [...members, mapSelf(step, name, name)]
    .map((member) => renderMember(c, member))
    .join(" UNION ALL ");
}

/** The SQL that reads a CTE. A name that no query has defined never reaches a table. */
export function cteSource(c: Compilation, name: string): string {
  const sql = stateOf(c).ctes?.get(name);
  if (sql === undefined) throw invalidQuery(`There is no CTE named ${quote(name)}.`);
  return sql;
}

/** Writes a query's CTEs, and then its body with them in scope. */
export function renderWithCtes(c: Compilation, query: Query, renderBody: () => string): string {
  const state = stateOf(c);
  const around = state.ctes;
  const scope = new Map(around);
  const isHoisting = c.dialect === "mssql";
  const clauses = (isHoisting && state.hoisted) || [];
  const mustStayInPlace = (part: Query): boolean =>
    isHoisting ? !state.hoisted || isCorrelated(part) : c.target.isMariaDb && isCorrelated(part);
  // A name of its own can neither hide a table nor meet another one when it is hoisted.
  const nameFor = (name: string): string => c.alias(`${freshName(c, "cte")}.${name}`);
  state.ctes = scope;
  try {
    for (const named of query.ctes ?? []) {
      const sql = c.select(named.query);
      if (mustStayInPlace(named.query)) {
        if (!isHoisting || sql.length > MAX_INLINED_LENGTH) c.refuse("this CTE inside a subquery");
        scope.set(named.name, `(${sql})`);
      } else {
        const name = nameFor(named.name);
        noteCte(c, name, named.query);
        scope.set(named.name, name);
        clauses.push(`${scope.get(named.name)} AS (${sql})`);
      }
    }
    if (query.with) {
      if (mustStayInPlace(query.with.base) || mustStayInPlace(query.with.recursive)) {
        c.refuse(
          "a recursive query that depends on an outer row, or is part of this kind of statement",
        );
      }
      const name = nameFor(query.with.name);
      noteCte(c, name, query.with.base);
      scope.set(query.with.name, name);
      state.isRecursive = true;
      const sql = renderRecursion(c, query.with);
      clauses.push(`${name} AS (${sql})`);
    }
    if (isHoisting) return renderBody();
    return `WITH ${query.with ? "RECURSIVE " : ""}${clauses.join(", ")} ${renderBody()}`;
  } finally {
    state.ctes = around;
  }
}

/** SQL Server takes WITH only at the start of a statement: this puts there the CTEs of all that `render` writes. */
export function hoistCtes(c: Compilation, render: () => string): string {
  if (c.dialect !== "mssql") return render();
  const state = stateOf(c);
  const hoisted: string[] = (state.hoisted = []);
  const sql = render();
  state.hoisted = undefined;
  return hoisted.length > 0 ? `WITH ${hoisted.join(", ")} ${sql}` : sql;
}

/** By default SQL Server fails after 100 steps, and MariaDB stops after 1,000 with only a warning. */
export function allowDeepRecursion(c: Compilation, statement: string): string {
  if (!stateOf(c).isRecursive) return statement;
  if (c.dialect === "mssql") return `${statement} OPTION (MAXRECURSION 0)`;
  return c.target.isMariaDb
    ? `SET STATEMENT max_recursive_iterations = 4294967295 FOR ${statement}`
    : statement;
}
