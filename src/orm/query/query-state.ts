import type { ColumnMeta } from "../defs/column-types.js";
import type { Expr, Ordering } from "../defs/expr-def.js";
import type { InsertQueryDef, JoinQueryDef, SelectQueryDef } from "../defs/query-def.js";
import type { DbContextBase } from "../executor.js";
import type { ExprUnit } from "../expr/expr-unit.js";
import { OWN_ROW, type Reach } from "./expr-tree.js";
import type { Shape } from "./shape.js";

/** What a query needs of a table or a view. */
export interface Source {
  readonly meta: { name: string; database?: string; schema?: string };
  readonly $inferSelect: unknown;
}

/** What a write needs of a table. */
export interface TableSource extends Source {
  readonly $inferColumns: unknown;
  readonly $inferInsert: unknown;
}

export interface TableFacts {
  readonly columns: Readonly<Record<string, ColumnMeta>>;
  readonly primaryKey: string[];
  readonly aiColName: string | undefined;
}

/** What tells apart the rows that one table or join brings. */
export interface Identity {
  /** Its columns are those whose `alias.column` starts with this and a dot. */
  readonly scope: string;
  /** Nothing where no key is known. */
  readonly keys: readonly ExprUnit[] | undefined;
  readonly isList: boolean;
}

/** All that a query has been told. Each step makes a new one. */
export interface QueryState {
  readonly db: DbContextBase;
  /** Whose relations `include` follows. */
  readonly source: Source | undefined;
  readonly from: SelectQueryDef["from"];
  readonly combine: SelectQueryDef["combine"];
  readonly as: string;
  readonly shape: Shape;
  /** Whether `select` has replaced the columns. */
  readonly isProjected: boolean;
  /** Whether `groupBy` came after a `select` of plain values, which the next `select` may aggregate. */
  readonly awaitsAggregates: boolean;
  readonly reach: Reach;
  /** The root's comes first. */
  readonly identities: readonly Identity[];
  readonly joins: JoinQueryDef[] | undefined;
  readonly where: Expr[] | undefined;
  readonly groupBy: Expr[] | undefined;
  readonly rollup: true | undefined;
  readonly having: Expr[] | undefined;
  readonly distinct: true | undefined;
  readonly orderBy: Ordering[] | undefined;
  /** The order of the subquery that it reads, which holds until it is given another. */
  readonly inheritedOrder: Ordering[] | undefined;
  readonly top: number | undefined;
  readonly limit: [number, number] | undefined;
  readonly lock: true | undefined;
  readonly lockWait: SelectQueryDef["lockWait"];
  readonly with: SelectQueryDef["with"];
  readonly ctes: SelectQueryDef["ctes"];
  readonly onConflict: InsertQueryDef["onConflict"];
}

/** Every field is there from the start, so that all states share a hidden class and are quick to copy. */
export function createState(
  db: DbContextBase,
  from: SelectQueryDef["from"],
  as: string,
  shape: Shape,
  identities: readonly Identity[] = [{ scope: as, keys: undefined, isList: false }],
  source?: Source,
): QueryState {
  return {
    db,
    source,
    from,
    combine: undefined,
    as,
    shape,
    isProjected: false,
    awaitsAggregates: false,
    reach: OWN_ROW,
    identities,
    joins: undefined,
    where: undefined,
    groupBy: undefined,
    rollup: undefined,
    having: undefined,
    distinct: undefined,
    orderBy: undefined,
    inheritedOrder: undefined,
    top: undefined,
    limit: undefined,
    lock: undefined,
    lockWait: undefined,
    with: undefined,
    ctes: undefined,
    onConflict: undefined,
  };
}

export const isLimited = (state: QueryState): boolean =>
  state.top !== undefined || state.limit !== undefined;

export const isGrouped = (state: QueryState): boolean =>
  state.groupBy !== undefined || state.having !== undefined || state.reach.hasAggregate;

/** Whether its rows are no longer those of its tables, so that their keys mean nothing. */
export const mergesRows = (state: QueryState): boolean =>
  state.distinct === true || isGrouped(state);

/** Whether its rows or values depend on which other rows there are. */
export const spansRows = (state: QueryState): boolean =>
  isLimited(state) || mergesRows(state) || state.reach.hasWindow;

export const append = <T>(list: T[] | undefined, items: T[]): T[] | undefined =>
  items.length === 0 ? list : (list?.concat(items) ?? items);
