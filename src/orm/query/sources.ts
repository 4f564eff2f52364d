import { quote } from "../../common/errors.js";
import type { ColumnMeta } from "../defs/column-types.js";
import { invalidQuery } from "../errors.js";
import type { DbContextBase } from "../executor.js";
import { ExprUnit } from "../expr/expr-unit.js";
import {
  createState,
  type Identity,
  type QueryState,
  type Source,
  type TableFacts,
} from "./query-state.js";
import { columnAt, readFrom, type Shape, shapeOf } from "./shape.js";

interface SourceMeta {
  name: string;
  columns?: Record<string, { meta: ColumnMeta }>;
  primaryKey?: readonly string[];
  viewFn?: (db: DbContextBase) => { state: QueryState };
}

interface Start {
  readonly shape: Shape;
  readonly identities: readonly Identity[];
}

/** A long-lived `db` makes aliases without end, and only its first ones come round again. */
const MAX_CACHED_ALIASES = 64;

const tables = new WeakMap<Source, TableFacts & { starts: Map<string, Start> }>();

export const isView = (source: Source): boolean => (source.meta as SourceMeta).viewFn !== undefined;

export function factsOf(table: Source): TableFacts & { starts: Map<string, Start> } {
  let facts = tables.get(table);
  if (facts) return facts;
  const meta = table.meta as SourceMeta;
  if (!meta.columns)
    throw invalidQuery(`${quote(meta.name)} needs columns(), or query() if it is a view.`);
  const columns = Object.fromEntries(
    Object.entries(meta.columns).map(([name, column]) => [name, column.meta]),
  );
  const aiColName = Object.keys(columns).find((name) => columns[name]!.autoIncrement);
  facts = { columns, primaryKey: [...primaryKeyOf(table)], aiColName, starts: new Map() };
  tables.set(table, facts);
  return facts;
}

export const primaryKeyOf = (source: Source): readonly string[] =>
  (source.meta as SourceMeta).primaryKey ?? [];

function startOf(source: Source, as: string, shape: Shape): Start {
  const keys = primaryKeyOf(source).map((name) => {
    if (Object.hasOwn(shape.units, name)) return shape.units[name]!;
    throw invalidQuery(
      `${quote(source.meta.name)} lacks the column ${quote(name)} of its primary key.`,
    );
  });
  return {
    shape,
    identities: [{ scope: as, keys: keys.length > 0 ? keys : undefined, isList: false }],
  };
}

function startOfTable(table: Source, as: string): Start {
  const { columns, starts } = factsOf(table);
  let start = starts.get(as);
  if (start) return start;
  const units: Record<string, ExprUnit> = {};
  for (const [name, { type, nullable }] of Object.entries(columns)) {
    units[name] = new ExprUnit(type, columnAt(as, name), !nullable);
  }
  const shape = shapeOf(units);
  // Definitions hand these out, and a change to one would reach every later query.
  for (const shared of [units, shape.select, shape.meta, shape.meta.columns, shape.meta.joins])
    Object.freeze(shared);
  start = startOf(table, as, shape);
  if (starts.size < MAX_CACHED_ALIASES) starts.set(as, start);
  return start;
}

/** A query for all of a table or view. */
export function stateOf(db: DbContextBase, source: Source, as: string): QueryState {
  const from = db.getQueryDefObjectName(source);
  const { viewFn } = source.meta as SourceMeta;
  const { shape, identities } = viewFn
    ? startOf(source, as, shapeOf(readFrom(as, viewFn(db).state.shape.columns)))
    : startOfTable(source, as);
  return createState(db, from, as, shape, identities, source);
}
