import { mapValues } from "../../../common/map-values.js";
import type { Expr } from "../../defs/expr-def.js";
import { Compilation, type Target } from "../compilation.js";
import { isParameter } from "../expressions/operands.js";
import type { Statement } from "../plan.js";
import { inTime } from "../select/deadline.js";
import { isLimited } from "../select/query-shape.js";
import { column } from "../select/query-tree.js";
import { type Assignment, renderAssignments } from "./assignments.js";
import { type Change, joinAliases, selectChanged } from "./change.js";
import { finishWrite, outputClause } from "./output.js";
import { ALL_ROWS, replaceColumns } from "./references.js";

const SOURCE = "~source";

export const renderWhere = (c: Compilation, where: readonly Expr[] | undefined): string =>
  where?.length ? ` WHERE ${c.conditions(where)}` : "";

/** The rows to change, as a derived table, and the condition that ties it to the table itself. */
interface Source {
  readonly from: string;
  readonly on: string;
  readonly assignments?: Assignment[];
}

/** The source holds each row's key, and whatever its new values need that the statement cannot reach. */
export function renderSource(
  c: Compilation,
  def: Change,
  key: readonly string[],
  order: readonly string[],
): Source {
  const select: Record<string, Expr> = {};
  let count = 0;
  const carry = (expr: Expr): Expr => {
    const name = `~v${count++}`;
    select[name] = expr;
    return column(SOURCE, name);
  };
  const on = key.map(
    (name) => `${c.value(column(def.as, name))} = ${c.value(carry(column(def.as, name)))}`,
  );
  // MySQL promises no order for these assignments, so none of them may read the table.
  const record =
    c.dialect === "mysql"
      ? def.record && mapValues(def.record, (value) => (isParameter(value) ? value : carry(value)))
      : replaceColumns(def.record, joinAliases(def), (alias, name) => carry(column(alias, name)));
  const query = selectChanged(def, select, order);
  if (c.dialect === "mysql" && !isLimited(def)) query.top = ALL_ROWS;
  return {
    from: `(${c.select(query)}) AS ${c.alias(SOURCE)}`,
    on: on.join(" AND "),
    assignments: record && Object.entries(record),
  };
}

function mssqlChange(
  c: Compilation,
  def: Change,
  assignments: Assignment[] | undefined,
  from: string,
): Statement {
  const alias = c.alias(def.as);
  const head = assignments
    ? `UPDATE ${alias} SET ${renderAssignments(c, assignments)}`
    : `DELETE ${alias}`;
  return finishWrite(
    c,
    def,
    `${head}${outputClause(c, def, assignments ? "INSERTED" : "DELETED")} FROM ${from}`,
  );
}

/** A change with no joins, and but for SQL Server no limit. */
export function directChange(target: Target, def: Change): Statement {
  const c = new Compilation(target);
  const assignments = def.record && Object.entries(def.record);
  if (isLimited(def)) {
    // SQL Server can write through a derived table.
    return mssqlChange(
      c,
      def,
      assignments,
      `(${c.select(selectChanged(def, undefined))}) AS ${c.alias(def.as)}`,
    );
  }
  const table = `${c.objectName(def.table)} AS ${c.alias(def.as)}`;
  let where = renderWhere(c, def.where);
  if (c.hasDeadline) where += ` ${where ? "AND" : "WHERE"} ${inTime(c, def.table, def.as)}`;
  if (c.dialect === "mssql") return mssqlChange(c, def, assignments, table + where);
  const head = assignments
    ? `UPDATE ${table} SET ${renderAssignments(c, assignments)}`
    : `DELETE FROM ${table}`;
  return finishWrite(c, def, head + where);
}

/** A change to the rows whose keys a query finds. However often it finds one, that row changes once. */
export function keyedChange(
  target: Target,
  def: Change,
  key: readonly string[],
  order = key,
): Statement {
  const c = new Compilation(target);
  const table = `${c.objectName(def.table)} AS ${c.alias(def.as)}`;
  if (c.dialect === "sqlite" && !def.record) {
    const columns = key.map((name) => column(def.as, name));
    const query = selectChanged(
      def,
      Object.fromEntries(columns.map((value, at) => [`~v${at}`, value])),
      order,
    );
    const keys = columns.map((value) => c.value(value)).join(", ");
    return finishWrite(c, def, `DELETE FROM ${table} WHERE (${keys}) IN (${c.select(query)})`);
  }
  const { from, on, assignments } = renderSource(c, def, key, order);
  if (c.dialect === "mssql")
    return mssqlChange(c, def, assignments, `${table} INNER JOIN ${from} ON ${on}`);
  const head = assignments
    ? `UPDATE ${table} SET ${renderAssignments(c, assignments)} FROM`
    : `DELETE FROM ${table} USING`;
  return finishWrite(c, def, `${head} ${from} WHERE ${on}`);
}
