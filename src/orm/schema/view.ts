import { quote } from "../../common/errors.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import type { DbContextBase } from "../executor.js";
import type { Queryable } from "../query/queryable.js";
import { checkColumnNames } from "./column.js";
import type { InferDeepRelations } from "./infer.js";
import { checkedName, type ObjectMeta } from "./names.js";
import {
  checkOwnRelations,
  createRelationFactory,
  ForeignKeyBuilder,
  type RelationBuilderRecord,
  type ViewRelationFactory,
} from "./relations.js";

export interface ViewMeta<TRelations = RelationBuilderRecord> extends ObjectMeta {
  viewFn?: (db: DbContextBase) => { getSelectQueryDef(): SelectQueryDef };
  primaryKey?: string[];
  relations?: TRelations;
}

/** Any view. */
export interface AnyView {
  readonly kind: "view";
  readonly meta: ViewMeta;
  readonly $inferSelect: object;
}

/** A view's definition. Each method gives a new builder. The `$…` members are for `typeof` only. */
export class ViewBuilder<
  TDb extends DbContextBase = DbContextBase,
  TData extends object = object,
  TRelations extends RelationBuilderRecord = RelationBuilderRecord,
> {
  readonly kind = "view";
  declare readonly $relations: TRelations;
  declare readonly $inferSelect: TData & InferDeepRelations<TRelations>;

  constructor(readonly meta: ViewMeta<TRelations>) {}

  description(description: string): ViewBuilder<TDb, TData, TRelations> {
    return new ViewBuilder({ ...this.meta, description });
  }

  /** Its database, in place of the context's. */
  database(database: string): ViewBuilder<TDb, TData, TRelations> {
    return new ViewBuilder({ ...this.meta, database });
  }

  /** Its schema, in place of the context's. */
  schema(schema: string): ViewBuilder<TDb, TData, TRelations> {
    return new ViewBuilder({ ...this.meta, schema });
  }

  /** The query behind it. Type `db` by the tables that it reads: `DbContextInstance<{ tables: typeof tables }>`. */
  query<TViewData extends object, TViewDb extends DbContextBase, TFrom>(
    viewFn: (db: TViewDb) => Queryable<TViewData, TFrom>,
  ): ViewBuilder<TViewDb, TViewData, TRelations> {
    return new ViewBuilder({ ...this.meta, viewFn: viewFn as unknown as ViewMeta["viewFn"] });
  }

  /** The columns that tell its rows apart, which relations to it match. The database is not told. */
  primaryKey(...primaryKey: (keyof TData & string)[]): ViewBuilder<TDb, TData, TRelations> {
    checkColumnNames(`The primary key of ${quote(this.meta.name)}`, primaryKey, undefined);
    return new ViewBuilder({ ...this.meta, primaryKey });
  }

  relations<T extends RelationBuilderRecord>(
    define: (r: ViewRelationFactory<keyof TData & string>) => T,
  ): ViewBuilder<TDb, TData, T> {
    const { name } = this.meta;
    const relations = define(createRelationFactory((): AnyView => view));
    checkOwnRelations(name, relations, undefined);
    if (Object.values(relations).some((relation) => relation instanceof ForeignKeyBuilder)) {
      throw invalidQuery(`The view ${quote(name)} cannot have a foreign key: use r.relationKey().`);
    }
    const view: ViewBuilder<TDb, TData, T> = new ViewBuilder({ ...this.meta, relations });
    return view;
  }
}

/** Starts the definition of a view. */
export function View(name: string): ViewBuilder<DbContextBase, object, Record<never, never>> {
  return new ViewBuilder({ name: checkedName("view", name) });
}
