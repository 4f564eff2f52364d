import { quote } from "../../common/errors.js";
import type { Expr } from "../defs/expr-def.js";
import type { JoinQueryDef, SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import { call, unshadowed } from "./callbacks.js";
import { append, isLimited, type QueryState, type Source, spansRows } from "./query-state.js";
import type { JoinType } from "./records.js";
import { mergeCtes, toDef, wrap } from "./select-def.js";
import { checkName, type Columns, isList, nullable, shapeOf } from "./shape.js";
import { primaryKeyOf, stateOf } from "./sources.js";

const JOIN_TYPES: readonly string[] = ["left", "inner", "right", "full", "cross"];

/** Whether a join would change the rows that a limit, an aggregate or a window has already seen. */
const isSettled = (state: QueryState, type: JoinType): boolean =>
  state.isProjected ? spansRows(state) : isLimited(state) && type !== "left";

/** The joined query's definition, and the query as it is seen from outside. */
function toJoin(inner: QueryState, as: string): [SelectQueryDef, QueryState] {
  const isPlain = !inner.isProjected && !inner.joins && !spansRows(inner) && !inner.orderBy;
  if (isPlain && inner.as === as)
    return [toDef({ ...inner, ctes: undefined }, undefined, undefined), inner];
  const outside = wrap(inner.as === as ? inner : wrap(inner, as));
  const def = outside.from as SelectQueryDef;
  return [inner.orderBy && inner.as === as ? { ...def, orderBy: inner.orderBy } : def, outside];
}

export function join(
  given: QueryState,
  name: string,
  build: (as: string, columns: never) => QueryState,
  isSingle: boolean,
  type: JoinType = "left",
): QueryState {
  checkName(name);
  if (!JOIN_TYPES.includes(type))
    throw invalidQuery(`A join's type must be one of: ${JOIN_TYPES.join(", ")}.`);
  const own = unshadowed(given);
  const keepsUnmatched = type === "right" || type === "full";
  // An earlier filter would drop the unmatched rows again, and a constant would not turn NULL.
  const mustWrap =
    isSettled(own, type) || (keepsUnmatched && (own.where !== undefined || own.isProjected));
  const state = mustWrap ? wrap(own) : own;
  const as = `${state.as}.${name}`;
  if (Object.hasOwn(state.shape.columns, name) || state.joins?.some((other) => other.as === as)) {
    throw invalidQuery(`The query already has a column or join named ${quote(name)}.`);
  }

  const inner = call(state, (columns) => build(as, columns));
  const [select, { shape, identities }] = toJoin(inner, as);
  const def: JoinQueryDef = { ...select, isSingle };
  if (type !== "left") def.joinType = type;
  const joined = type === "left" || type === "full" ? nullable(shape.columns) : shape.columns;
  const columns = keepsUnmatched ? nullable(state.shape.columns) : state.shape.columns;
  return {
    ...state,
    joins: append(state.joins, [def]),
    shape: shapeOf({ ...columns, [name]: isSingle ? joined : [joined] }),
    identities: [
      ...state.identities,
      { ...identities[0]!, isList: !isSingle },
      ...identities.slice(1),
    ],
    ctes: mergeCtes(state.ctes, inner.ctes),
  };
}

type RelationMeta =
  | { columns: readonly string[]; targetFn: () => Source }
  | { targetTableFn: () => Source; relationName: string; isSingle?: boolean };

interface Link {
  readonly target: Source;
  readonly ownColumns: readonly string[];
  readonly targetColumns: readonly string[];
  readonly isSingle: boolean;
}

function relationOf(source: Source, name: string): RelationMeta {
  const { relations = {} } = source.meta as { relations?: Record<string, { meta: RelationMeta }> };
  if (Object.hasOwn(relations, name)) return relations[name]!.meta;
  throw invalidQuery(`${quote(source.meta.name)} has no relation named ${quote(name)}.`);
}

/** The primary key that these foreign key columns refer to. */
export function getMatchedPrimaryKeys(fkCols: readonly string[], targetTable: Source): string[] {
  const primaryKey = primaryKeyOf(targetTable);
  if (primaryKey.length === fkCols.length) return [...primaryKey];
  throw invalidQuery(
    `The columns (${fkCols.join(", ")}) do not match the primary key (${primaryKey.join(", ")}) of ${quote(targetTable.meta.name)}.`,
  );
}

function linkOf(source: Source, name: string): Link {
  const relation = relationOf(source, name);
  if ("targetFn" in relation) {
    const target = relation.targetFn();
    const targetColumns = getMatchedPrimaryKeys(relation.columns, target);
    return { target, ownColumns: relation.columns, targetColumns, isSingle: true };
  }
  const target = relation.targetTableFn();
  const back = relationOf(target, relation.relationName);
  if (!("targetFn" in back)) {
    throw invalidQuery(
      `The relation ${quote(name)} must name a foreignKey or relationKey of ${quote(target.meta.name)}.`,
    );
  }
  const ownColumns = getMatchedPrimaryKeys(back.columns, back.targetFn());
  return { target, ownColumns, targetColumns: back.columns, isSingle: relation.isSingle === true };
}

function keyColumn(columns: Columns, name: string): Expr {
  const unit = columns[name];
  if (unit instanceof ExprUnit) return unit.expr;
  throw invalidQuery(
    `include needs the column ${quote(name)}, which is not selected. Call it before select.`,
  );
}

/** The names that a callback of `include` goes through. */
function pathOf(callback: (root: never) => unknown): string[] {
  const paths = new Map<unknown, string[]>();
  function at(path: string[]): unknown {
    const proxy = new Proxy({}, { get: (_, name) => at([...path, String(name)]) });
    paths.set(proxy, path);
    return proxy;
  }
  const path = paths.get(callback(at([]) as never));
  if (!path?.length)
    throw invalidQuery("The callback of include must return a relation, such as row.author.");
  return path;
}

export function include(given: QueryState, callback: (root: never) => unknown): QueryState {
  const own = unshadowed(given);
  // A limit counts parents, so it needs no subquery until a later step flattens them.
  const state = own.isProjected && spansRows(own) ? wrap(own) : own;
  if (!state.source)
    throw invalidQuery("include needs a query that starts from a table or view. Use join.");
  const joins = [...(state.joins ?? [])];
  const identities = [...state.identities];

  function add(
    columns: Columns,
    source: Source,
    outer: string,
    [name, ...rest]: string[],
  ): Columns {
    if (name === undefined) return columns;
    const { target, ownColumns, targetColumns, isSingle } = linkOf(source, name);
    const as = `${outer}.${name}`;
    const present = Object.hasOwn(columns, name) ? columns[name] : undefined;
    if (present instanceof ExprUnit)
      throw invalidQuery(`The query already has a column named ${quote(name)}.`);
    let child = isList(present) ? present[0] : present;
    if (!child) {
      const joined = stateOf(state.db, target, as);
      child = nullable(joined.shape.columns);
      const where = targetColumns.map((column, index): Expr => {
        const source = keyColumn(joined.shape.columns, column);
        return { type: "eq", source, target: keyColumn(columns, ownColumns[index]!), strict: true };
      });
      if (!joins.some((other) => other.as === as)) {
        joins.push({ type: "select", from: joined.from, as, where, isSingle });
        if (!isSingle) identities.push({ ...joined.identities[0]!, isList: true });
      }
    }
    const nested = add(child, target, as, rest);
    return { ...columns, [name]: (present ? isList(present) : !isSingle) ? [nested] : nested };
  }

  const shape = shapeOf(add(state.shape.columns, state.source, state.as, pathOf(callback)));
  return { ...state, shape, joins: joins.length > 0 ? joins : undefined, identities };
}
