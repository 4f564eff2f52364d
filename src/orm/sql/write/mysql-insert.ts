import { quote } from "../../../common/errors.js";
import type { DefValue } from "../../defs/column-types.js";
import { DbError, DbErrorCode } from "../../errors.js";
import { isGiven } from "../../expr/to-expr.js";
import { Compilation, type Target } from "../compilation.js";
import type { Plan, ResultSet, Statement, StatementResult } from "../plan.js";
import { readersFirst, renderAssignments } from "./assignments.js";
import { type Batch, type Cell, cellOf, Computed, type NewRow } from "./batches.js";
import { identityOf } from "./identity.js";
import {
  type Conflict,
  type Insert,
  renderInsertHead,
  renderValues,
  supplyExcluded,
} from "./insert-statement.js";
import {
  expectRows,
  readByKeys,
  renderKeyMatch,
  selectWritten,
  type Written,
} from "./mysql-read-back.js";
import { finishWrite } from "./output.js";
import { contains, readingCopyOf, renameAlias } from "./references.js";
import { atomically, NO_ROWS, run, type Step } from "./steps.js";

/** Adding 1 to it is an error in every SQL mode, and the error's message quotes the sum. */
const LARGEST = "18446744073709551615";

/**
 * `ON DUPLICATE KEY` fires on any unique key. Its first assignment therefore changes nothing, but
 * fails the statement if the row that was hit differs from the record in the target's columns.
 */
function renderOnDuplicate(
  c: Compilation,
  { table }: Insert,
  { columns, as, update = {} }: Conflict,
): string {
  const stored = (name: string): string => `${c.name(table.name)}.${c.name(name)}`;
  const incoming = (name: string): string => `VALUES(${c.name(name)})`;
  const isOnTarget = columns.map((name) => `${stored(name)} = ${incoming(name)}`).join(" AND ");
  const kept = stored(columns[0]!);
  const guard = `${kept} = IF(${LARGEST} + IF(${isOnTarget}, 0, 1), ${kept}, ${kept})`;

  if (
    contains(
      update,
      (node) => node.type === "select" && contains(node, ({ type }) => type === "excluded"),
    )
  ) {
    c.refuse("excluded() inside a subquery");
  }
  const ordered =
    readersFirst(update, as) ??
    c.refuse("an onConflict update whose columns read each other in a circle");
  supplyExcluded(c, incoming);
  const assignments = renderAssignments(
    c,
    renameAlias(readingCopyOf(ordered, table), as, table.name),
  );
  return ` ON DUPLICATE KEY UPDATE ${guard}${assignments && `, ${assignments}`}`;
}

function statementOf(target: Target, def: Insert, batch: Batch): Statement {
  const c = new Compilation(target);
  let sql = `${renderInsertHead(c, def, batch.columns)} ${renderValues(c, batch)}`;
  if (def.onConflict) sql += renderOnDuplicate(c, def, def.onConflict);
  return target.isMariaDb ? finishWrite(c, def, sql) : c.finish(sql);
}

function* guarded({ table }: Insert, statement: Statement): Step<StatementResult> {
  try {
    return yield statement;
  } catch (error) {
    const cause = error instanceof DbError ? error.originalError : undefined;
    if (!(cause instanceof Error) || !cause.message.includes(`${LARGEST} +`)) throw error;
    throw new DbError(
      DbErrorCode.UNIQUE_VIOLATION,
      `A record conflicts with a row of ${quote(table.name)} on a unique key that is not the onConflict target.`,
      cause,
    );
  }
}

const keyOf = (record: NewRow, names: readonly string[]): Cell[] =>
  names.map((name) => cellOf(record, name));

const allGive = ({ records }: Batch, names: readonly string[]): boolean =>
  names.length > 0 && records.every((record) => keyOf(record, names).every(isGiven));

/** An expression may give another value once the row is in, so those of a key are worked out first. */
function* settleKey(target: Target, batch: Batch, names: readonly string[]): Step<Batch> {
  const record = { ...batch.records[0]! };
  for (const name of names) {
    const cell = record[name];
    if (!(cell instanceof Computed)) continue;
    const c = new Compilation(target);
    const { rows } = yield c.finish(`SELECT ${c.value(cell.expr)}`);
    record[name] = (rows[0]?.[0] ?? null) as DefValue;
  }
  return { ...batch, records: [record, ...batch.records.slice(1)] };
}

/** The columns by which MySQL 8 can find a batch's rows again, or nothing if they go by generated id. */
function findingColumns(
  target: Target,
  def: Insert & Written,
  batch: Batch,
): readonly string[] | undefined {
  const c: Compilation = new Compilation(target);
  if (def.onConflict) {
    const { columns, update = {} } = def.onConflict;
    const isKept = (name: string): boolean => {
      const value = Object.hasOwn(update, name) ? update[name] : undefined;
      return !value || (value.type === "excluded" && value.column === name);
    };
    if (!columns.every(isKept))
      c.refuse("output from an onConflict update that changes its target");
    if (allGive(batch, columns)) return columns;
  }
  const identity = identityOf(def);
  if (identity !== undefined) return allGive(batch, [identity]) ? [identity] : undefined;
  if (allGive(batch, def.output.pkColNames)) return def.output.pkColNames;
  return c.refuse("output from an insert whose key is neither given nor auto-increment");
}

function planWithReadBack(target: Target, def: Insert & Written, batch: Batch): Plan {
  const names = findingColumns(target, def, batch);
  return atomically(function* () {
    const settled = names ? yield* settleKey(target, batch, names) : batch;
    const { insertId = 0 } = yield* guarded(def, statementOf(target, def, settled));
    if (names)
      return yield* readByKeys(
        target,
        def,
        names,
        settled.records.map((record) => keyOf(record, names)),
      );

    // InnoDB reserves the ids of an insert with a known number of rows all at once.
    const c = new Compilation(target);
    const id = c.name(identityOf(def)!);
    const first = String(BigInt(insertId));
    const count = batch.records.length;
    const range = `${id} BETWEEN ${first} AND ${first} + ${count - 1} * @@auto_increment_increment`;
    return expectRows(yield selectWritten(c, def, range, id), count, def);
  });
}

/** `ON DUPLICATE KEY` cannot tell which records went in, so where that is asked each is tried alone. */
function* insertOrPassOver(
  target: Target,
  def: Insert,
  { columns }: Conflict,
  batch: Batch,
): Step<ResultSet> {
  try {
    return yield* run(planMysqlInsert(target, { ...def, onConflict: undefined }, batch));
  } catch (error) {
    const isDuplicate = error instanceof DbError && error.code === DbErrorCode.UNIQUE_VIOLATION;
    if (!isDuplicate || !allGive(batch, columns)) throw error;
    const c = new Compilation(target);
    const match = renderKeyMatch(c, columns, keyOf(batch.records[0]!, columns));
    const { rows } = yield c.finish(
      `SELECT 1 FROM ${c.objectName(def.table)} WHERE ${match} LOCK IN SHARE MODE`,
    );
    if (rows.length === 0) throw error;
    return NO_ROWS;
  }
}

/** Whether each record of an insert needs a batch of its own. */
export function goesOneByOne(
  { isMariaDb }: Target,
  { onConflict, output, records }: Insert,
): boolean {
  if (!onConflict || !output) return false;
  if (!onConflict.update) return true;
  return !isMariaDb && records.some((record) => !keyOf(record, onConflict.columns).every(isGiven));
}

export function planMysqlInsert(target: Target, def: Insert, batch: Batch): Plan {
  const { onConflict, output } = def;
  if (output && onConflict && !onConflict.update)
    return atomically(() => insertOrPassOver(target, def, onConflict, batch));
  if (output && !target.isMariaDb) return planWithReadBack(target, { ...def, output }, batch);
  const statement = statementOf(target, def, batch);
  return onConflict ? { isAtomic: false, steps: () => guarded(def, statement) } : statement;
}
