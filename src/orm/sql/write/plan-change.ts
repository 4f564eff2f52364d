import { Compilation, type Target } from "../compilation.js";
import type { Plan } from "../plan.js";
import { columnsOf, isLimited } from "../select/query-shape.js";
import { planSelect } from "../select/render-select.js";
import { directChange, keyedChange } from "./change-statement.js";
import { type Change, knownKey, selectChanged, withoutJoins } from "./change.js";
import { planMysqlChange } from "./mysql-change.js";
import { readsTable } from "./references.js";
import { DO_NOTHING } from "./steps.js";

/** Where a row is stored. A concurrent update moves it, so it is the last resort. */
const POSTGRES_LOCATION = ["tableoid", "ctid"];
const SQLITE_ROW_ID = ["_rowid_"];

/** An update of no columns changes nothing, and its output is the rows as they are. */
function planUnchanged(target: Target, def: Change): Plan {
  if (!def.output) return DO_NOTHING;
  return planSelect(
    target,
    selectChanged(withoutJoins(def), columnsOf(def.as, def.output.columns), knownKey(def)),
  );
}

export function planChange(target: Target, change: Change): Plan {
  for (const { joinType } of change.joins ?? []) {
    if (joinType === "right" || joinType === "full")
      new Compilation(target).refuse(`an update or delete through a ${joinType} join`);
  }
  if (change.record && Object.keys(change.record).length === 0)
    return planUnchanged(target, change);

  // A limit counts the table's own rows, which a join to many would repeat.
  const def =
    isLimited(change) && change.joins?.some(({ isSingle }) => !isSingle)
      ? withoutJoins(change)
      : change;
  if (target.dialect === "mysql") return planMysqlChange(target, def);

  const isSqlite = target.dialect === "sqlite";
  // In a plain UPDATE, SQLite's subqueries see the rows that it has already changed.
  const needsSource =
    def.joins?.length ||
    isLimited(def) ||
    (isSqlite && readsTable([def.where, def.record], def.table));
  if (!needsSource) return directChange(target, def);

  const key = knownKey(def) ?? (isSqlite ? SQLITE_ROW_ID : undefined);
  if (key) return keyedChange(target, def, key);
  const flat = withoutJoins(def);
  return target.dialect === "postgresql" && isLimited(flat)
    ? keyedChange(target, flat, POSTGRES_LOCATION, [])
    : directChange(target, flat);
}
