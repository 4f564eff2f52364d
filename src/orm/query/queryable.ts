import { invalidQuery } from "../errors.js";
import type { DbContextBase } from "../executor.js";
import type { ExprUnit, WhereExprUnit } from "../expr/expr-unit.js";
import { exprsOf } from "./callbacks.js";
import * as clauses from "./clauses.js";
import { combine, defineCte, readAs, recursive } from "./combinations.js";
import { include, join } from "./joins.js";
import { createState, type QueryState, type Source, type TableSource } from "./query-state.js";
import type { ReadableQuery } from "./readable-query.js";
import type {
  Joined,
  JoinType,
  PathProxy,
  QueryableRecord,
  RelationPath,
  UnwrapQueryableRecord,
} from "./records.js";
import { parseSearchQuery, searchConditions } from "./search.js";
import { wrap } from "./select-def.js";
import { shapeOf, toColumns } from "./shape.js";
import { stateOf } from "./sources.js";
import { type Changes, type ColumnName, WritableQuery } from "./writable-query.js";
import { onConflict } from "./write-defs.js";

/** Where the query of a join starts. */
export interface JoinQueryable {
  /** Starts from a table, a view, or another query such as a CTE. */
  from<T extends Source>(source: T): Queryable<T["$inferSelect"]>;
  from<TData>(query: ReadableQuery<TData>): Queryable<TData>;
  /** One row of these values, from no table. */
  select<R extends object>(columns: R): Queryable<UnwrapQueryableRecord<R>>;
  /** Starts from the rows of all these queries. */
  union<TData>(...queries: ReadableQuery<TData>[]): Queryable<TData>;
}

/** Where the recursive part of a query starts. `self` stands for the rows found so far. */
export interface RecursiveQueryable<TBase> {
  from<T extends Source>(source: T): Queryable<T["$inferSelect"] & { self: TBase[] }>;
  from<TData>(query: ReadableQuery<TData>): Queryable<TData & { self: TBase[] }>;
  select<R extends object>(columns: R): Queryable<UnwrapQueryableRecord<R> & { self: TBase[] }>;
  union<TData>(...queries: ReadableQuery<TData>[]): Queryable<TData & { self: TBase[] }>;
}

type Of<TData, R> = (columns: QueryableRecord<TData>) => R;
type JoinFn<TData, R> = (query: JoinQueryable, outer: QueryableRecord<TData>) => ReadableQuery<R>;

function stateIn(query: unknown): QueryState {
  if (query instanceof Queryable) return query.state;
  throw invalidQuery("A query was expected here, such as q.from(Table) in a join.");
}

/** Serves as both `JoinQueryable` and `RecursiveQueryable`, which differ only in `finish`. */
function startingPoint(
  db: DbContextBase,
  as: string,
  finish = (state: QueryState) => state,
): never {
  const start = (state: QueryState): unknown => new Queryable(finish(state));
  return {
    from: (source: Source) =>
      start(source instanceof Queryable ? readAs(source.state, as) : stateOf(db, source, as)),
    select: (columns: unknown) =>
      start(wrap(createState(db, undefined, as, shapeOf(toColumns(columns))))),
    union: (...queries: unknown[]) => start(combine(queries.map(stateIn), undefined, as)),
  } as never;
}

/**
 * A query for `TData`, which can write to the table `TFrom`. It never changes: each step gives a
 * new query, and works on the result of the steps before it.
 */
export class Queryable<TData, TFrom = never> extends WritableQuery<TData, TFrom> {
  /** The rows of all these queries, duplicates included. */
  static union<TData>(...queries: ReadableQuery<TData>[]): Queryable<TData> {
    return new Queryable(combine(queries.map(stateIn), undefined));
  }

  /** The distinct rows of all these queries. */
  static unionDistinct<TData>(...queries: ReadableQuery<TData>[]): Queryable<TData> {
    return new Queryable(combine(queries.map(stateIn), "union"));
  }

  /** The distinct rows that all these queries have. */
  static intersect<TData>(...queries: ReadableQuery<TData>[]): Queryable<TData> {
    return new Queryable(combine(queries.map(stateIn), "intersect"));
  }

  /** The distinct rows of the first query that no other has. */
  static except<TData>(...queries: ReadableQuery<TData>[]): Queryable<TData> {
    return new Queryable(combine(queries.map(stateIn), "except"));
  }

  /** Chooses the fields: expressions, constants, nested objects and lists. */
  select<R extends object>(fields: Of<TData, R>): Queryable<UnwrapQueryableRecord<R>> {
    return new Queryable(clauses.select(this.state, fields));
  }

  /** Drops duplicate rows. */
  distinct(): Queryable<TData> {
    return new Queryable(clauses.distinct(this.state));
  }

  /** Locks the rows until the transaction ends. It can pass over rows that are locked, or fail at once. */
  lock(options?: { skipLocked?: boolean; nowait?: boolean }): Queryable<TData, TFrom> {
    return new Queryable(clauses.lock(this.state, options?.skipLocked, options?.nowait));
  }

  /** Keeps the first records. */
  top(count: number): Queryable<TData, TFrom> {
    return new Queryable(clauses.top(this.state, count));
  }

  /** Keeps a page of records. It needs an order. */
  limit(skip: number, take: number): Queryable<TData, TFrom> {
    return new Queryable(clauses.limit(this.state, skip, take));
  }

  /** Adds a sort key after any earlier ones. */
  orderBy(
    key: Of<TData, ExprUnit>,
    direction?: "ASC" | "DESC",
    options?: { nulls?: "first" | "last" },
  ): Queryable<TData, TFrom> {
    return new Queryable(clauses.orderBy(this.state, key, direction, options?.nulls));
  }

  /** Keeps the rows that meet all the conditions. */
  where(conditions: Of<TData, readonly WhereExprUnit[]>): Queryable<TData, TFrom> {
    return new Queryable(
      clauses.where(this.state, (columns) => exprsOf(conditions(columns), "where")),
    );
  }

  /** Keeps the rows whose columns match the text, in any case. `parseSearchQuery` has its syntax. */
  search(
    columns: Of<TData, readonly ExprUnit<string | undefined>[]>,
    searchText: string,
  ): Queryable<TData, TFrom> {
    const terms = parseSearchQuery(searchText);
    return new Queryable(
      clauses.where(this.state, (row) => searchConditions(exprsOf(columns(row), "search"), terms)),
    );
  }

  /** Makes one row of each group. `rollup` adds subtotals and a total, in which the keys are NULL. */
  groupBy(keys: Of<TData, readonly ExprUnit[]>, options?: { rollup?: false }): Queryable<TData>;
  groupBy(
    keys: Of<TData, readonly ExprUnit[]>,
    options: { rollup: boolean },
  ): Queryable<{ [K in keyof TData]: TData[K] | undefined }>;
  groupBy(keys: Of<TData, readonly ExprUnit[]>, options?: { rollup?: boolean }): unknown {
    return new Queryable(clauses.groupBy(this.state, keys, options?.rollup === true));
  }

  /** Keeps the groups that meet all the conditions. */
  having(conditions: Of<TData, readonly WhereExprUnit[]>): Queryable<TData> {
    return new Queryable(clauses.having(this.state, conditions));
  }

  /** Nests another query's rows as a list. Its `where` is the condition, and it is a left join by default. */
  join<A extends string, R, TType extends JoinType = "left">(
    as: A,
    query: JoinFn<TData, R>,
    options?: { type?: TType },
  ): Queryable<Joined<TData, A, R[], TType>, TFrom> {
    return new Queryable(this.#join(as, query, false, options?.type));
  }

  /** As `join`, nesting one record. Where several rows match, each pair is a result. */
  joinSingle<A extends string, R, TType extends JoinType = "left">(
    as: A,
    query: JoinFn<TData, R>,
    options?: { type?: TType },
  ): Queryable<Joined<TData, A, R, TType>, TFrom> {
    return new Queryable(this.#join(as, query, true, options?.type));
  }

  /** Joins a relation, and those on the way to it: `(post) => post.author.company`. */
  include(relation: (relations: PathProxy<TData>) => RelationPath): Queryable<TData, TFrom> {
    return new Queryable(include(this.state, relation));
  }

  /** Makes the query so far a subquery. */
  wrap(): Queryable<TData> {
    return new Queryable(wrap(this.state));
  }

  /** Names the query as a CTE, and gives a function that starts a query on it. */
  cte(name: string): () => Queryable<TData> {
    const start = defineCte(this.state, name);
    return () => new Queryable(start(this.state.db.getNextAlias()));
  }

  /** Adds the rows that `step` finds from those found so far, until it finds none. */
  recursive<R extends TData>(
    step: (cte: RecursiveQueryable<TData>) => ReadableQuery<R>,
  ): Queryable<TData> {
    const { db } = this.state;
    return new Queryable(
      recursive(this.state, (withSelf) =>
        stateIn(step(startingPoint(db, db.getNextAlias(), withSelf))),
      ),
    );
  }

  /**
   * Makes `insert` a native upsert. A record that clashes on this unique key updates the stored
   * row or, with no `update`, is passed over. `excluded` is that record.
   */
  onConflict(
    columns: readonly ColumnName<TFrom>[],
    update?: (row: QueryableRecord<TData>, excluded: QueryableRecord<TData>) => Changes<TFrom>,
  ): Queryable<TData, TFrom> {
    return new Queryable(onConflict(this.state, columns, update));
  }

  #join(
    name: string,
    query: (start: never, outer: never) => unknown,
    isSingle: boolean,
    type?: JoinType,
  ): QueryState {
    const { db } = this.state;
    return join(
      this.state,
      name,
      (as, outer) => stateIn(query(startingPoint(db, as), outer)),
      isSingle,
      type,
    );
  }
}

/** Gives a function that starts a query on a table or view, each time under a new alias. */
export function queryable<T extends Source>(
  db: DbContextBase,
  tableOrView: T,
  as?: string,
): () => Queryable<T["$inferSelect"], T extends TableSource ? T : never> {
  return () => new Queryable(stateOf(db, tableOrView, as ?? db.getNextAlias()));
}
