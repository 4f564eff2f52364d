import { quote } from "../../../common/errors.js";
import type { DefValue } from "../../defs/column-types.js";
import type { Expr } from "../../defs/expr-def.js";
import type { OutputDef } from "../../defs/query-def.js";
import { DbError, DbErrorCode } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan, ResultSet, Statement } from "../plan.js";
import { isPerRow } from "../select/per-row-joins.js";
import { isLimited } from "../select/query-shape.js";
import { column } from "../select/query-tree.js";
import { readersFirst, renderAssignments } from "./assignments.js";
import { fingerprint } from "./batches.js";
import { findPrimaryKey } from "./catalog.js";
import { renderSource, renderWhere } from "./change-statement.js";
import { type Change, knownKey, selectChanged, withoutJoins } from "./change.js";
import { readByKeys } from "./mysql-read-back.js";
import { finishWrite } from "./output.js";
import { readingCopyOf, readsTable, renameAlias } from "./references.js";
import { atomically, run, type Step } from "./steps.js";

/** Leaves half of the parameters to the rest of the statement. */
const MAX_KEY_VALUES = 30_000;

/** What keeps a change with no joins from being a statement on one table. */
function needForKey(def: Change): string | undefined {
  if (def.limit !== undefined || (def.top !== undefined && def.orderBy?.length))
    return "a change to a page of rows";
  if (def.record && !readersFirst(def.record, def.as))
    return "an update whose columns read each other in a circle";
  return undefined;
}

function singleTable(target: Target, change: Change): Statement {
  const c = new Compilation(target);
  const { table, as, top } = change;
  const [where, record] = readingCopyOf([change.where, change.record] as const, table);
  const limit = top === undefined ? "" : ` LIMIT ${c.integer(top, "top")}`;
  if (!record) {
    // Before MySQL 8.0.16 and MariaDB 11.6, this form takes no alias.
    const filter = renderWhere(c, renameAlias(where, as, table.name));
    return finishWrite(c, change, `DELETE FROM ${c.objectName(table)}${filter}${limit}`);
  }
  const assignments = renderAssignments(c, readersFirst(record, as)!);
  return c.finish(
    `UPDATE ${c.objectName(table)} AS ${c.alias(as)} SET ${assignments}${renderWhere(c, where)}${limit}`,
  );
}

function multiTable(target: Target, def: Change, key: readonly string[]): Statement {
  const c = new Compilation(target);
  const alias = c.alias(def.as);
  const { from, on, assignments } = renderSource(c, def, key, key);
  const tables = `${c.objectName(def.table)} AS ${alias} INNER JOIN ${from} ON ${on}`;
  return c.finish(
    assignments
      ? `UPDATE ${tables} SET ${renderAssignments(c, assignments, `${alias}.`)}`
      : `DELETE ${alias} FROM ${tables}`,
  );
}

const isPlain = (def: Change): boolean =>
  !def.joins?.length && !needForKey(def) && !readsTable([def.where, def.record], def.table);

function statementOf(target: Target, def: Change, key: readonly string[] | undefined): Statement {
  return key && !isPlain(def) ? multiTable(target, def, key) : singleTable(target, def);
}

/** The change, kept to the rows that were found, so that no other is changed and left unreported. */
function narrowed(
  def: Change,
  key: readonly string[],
  found: readonly (readonly unknown[])[],
): Change {
  const params: Expr[] = key.map((name) => column(def.as, name));
  const tuple = (first: number): string =>
    `(${key.map((_, at) => `$${first + at + 1}`).join(", ")})`;
  const tuples = found.map((row) => {
    const first = params.length;
    key.forEach((_, at) => params.push({ type: "value", value: row[at] as DefValue }));
    return tuple(first);
  });
  const isFound: Expr = { type: "raw", sql: `${tuple(0)} IN (${tuples.join(", ")})`, params };
  // A join's conditions also choose the row that an update takes its values from.
  const where = def.joins?.length ? [...(def.where ?? []), isFound] : [isFound];
  return { ...def, where, top: undefined, limit: undefined };
}

/** Locks the rows and notes their keys, old and new, before the change can hide them from its own filter. */
function* changeWithOutput(
  target: Target,
  def: Change,
  output: OutputDef,
  key: readonly string[] = [],
): Step<ResultSet> {
  const { table, as, record } = def;
  const noted = record
    ? key.map((name) => (Object.hasOwn(record, name) ? record[name]! : column(as, name)))
    : output.columns.map((name) => column(as, name));
  const select = [...key.map((name) => column(as, name)), ...noted].map(
    (value, at) => [`~v${at}`, value] as const,
  );
  const c = new Compilation(target);
  const { rows, columns } = yield c.finish(
    c.select(selectChanged(def, Object.fromEntries(select), key)),
  );
  const found =
    key.length === 0
      ? rows
      : [...new Map(rows.map((row) => [fingerprint(row.slice(0, key.length)), row])).values()];
  const notes = found.map((row) => row.slice(key.length));
  const silent = { ...def, output: undefined };

  // A result without columns is not from a database, and the write is worth showing.
  if (found.length === 0 && columns.length > 0) return { columns: output.columns, rows: [] };
  if (key.length > 0 && found.length > 0 && found.length * key.length <= MAX_KEY_VALUES) {
    yield statementOf(target, narrowed(silent, key, found), key);
  } else {
    const { affectedRows } = yield statementOf(target, silent, key.length > 0 ? key : undefined);
    if (affectedRows !== found.length) {
      const message = `The rows of ${quote(table.name)} that match changed while they were being written. Try again.`;
      throw new DbError(DbErrorCode.SERIALIZATION_FAILURE, message);
    }
  }
  return record
    ? yield* readByKeys(target, { table, output }, key, notes)
    : { columns: output.columns, rows: notes };
}

function planWithKey(target: Target, def: Change, key: readonly string[] | undefined): Plan {
  const { output } = def;
  const canReturn = target.isMariaDb && !def.record && (!key || isPlain(def));
  if (!output || canReturn) return statementOf(target, def, key);
  // Rows that are noted by one statement and changed by another must be the same rows.
  const ordered =
    key && isLimited(def) && !def.orderBy?.length
      ? { ...def, orderBy: key.map((name): [Expr] => [column(def.as, name)]) }
      : def;
  return atomically(() => changeWithOutput(target, ordered, output, key));
}

export function planMysqlChange(target: Target, def: Change): Plan {
  const key = knownKey(def);
  if (key) return planWithKey(target, def, key);
  const flat = withoutJoins(def);
  const need = def.record && def.output ? "output from an update" : needForKey(flat);
  // MariaDB cannot put a join that is worked out for each row inside a correlated subquery.
  const hasPerRowJoin = target.isMariaDb && def.joins?.some(isPerRow);
  if (need === undefined && !hasPerRowJoin) return planWithKey(target, flat, undefined);
  return atomically(function* () {
    const found = yield* findPrimaryKey(target, def.table);
    if (found.length > 0) return yield* run(planWithKey(target, def, found));
    if (need !== undefined) new Compilation(target).refuse(`${need} without a primary key`);
    return yield* run(planWithKey(target, flat, undefined));
  });
}
