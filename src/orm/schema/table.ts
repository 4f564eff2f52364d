import { quote } from "../../common/errors.js";
import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";
import type { WhereExprUnit } from "../expr/expr-unit.js";
import {
  checkColumnNames,
  type ColumnBuilderRecord,
  type ColumnFactory,
  defineColumns,
} from "./column.js";
import { columnUnits, conditionOf } from "./conditions.js";
import type {
  ColumnUnits,
  InferColumns,
  InferDeepRelations,
  InferInsertColumns,
  InferQueryColumns,
  InferUpdateColumns,
} from "./infer.js";
import { checkedName, type ObjectMeta } from "./names.js";
import {
  checkOwnRelations,
  createRelationFactory,
  type RelationBuilderRecord,
  type RelationFactory,
} from "./relations.js";
import { type AnyIndex, type IndexFactory, indexFactoryOf } from "./table-index.js";

export interface TableMeta<
  TColumns = ColumnBuilderRecord,
  TRelations = RelationBuilderRecord,
> extends ObjectMeta {
  columns?: TColumns;
  primaryKey?: string[];
  relations?: TRelations;
  indexes?: AnyIndex[];
  checks?: Record<string, Expr>;
}

/** Any table. As a constraint it is far cheaper for the compiler than `TableBuilder` with all its methods. */
export interface AnyTable {
  readonly kind: "table";
  readonly meta: TableMeta;
  readonly $inferSelect: object;
}

/** A table's definition. Each method gives a new builder. The `$…` members are for `typeof` only. */
export class TableBuilder<
  TColumns extends ColumnBuilderRecord = ColumnBuilderRecord,
  TRelations extends RelationBuilderRecord = RelationBuilderRecord,
> {
  readonly kind = "table";
  declare readonly $columns: TColumns;
  declare readonly $relations: TRelations;
  /** Columns and relations, as a query sees them. */
  declare readonly $inferSelect: InferQueryColumns<TColumns> & InferDeepRelations<TRelations>;
  declare readonly $inferColumns: InferColumns<TColumns>;
  declare readonly $inferInsert: InferInsertColumns<TColumns>;
  declare readonly $inferUpdate: InferUpdateColumns<TColumns>;

  constructor(readonly meta: TableMeta<TColumns, TRelations>) {}

  description(description: string): TableBuilder<TColumns, TRelations> {
    return new TableBuilder({ ...this.meta, description });
  }

  /** Its database, in place of the context's. */
  database(database: string): TableBuilder<TColumns, TRelations> {
    return new TableBuilder({ ...this.meta, database });
  }

  /** Its schema, in place of the context's. */
  schema(schema: string): TableBuilder<TColumns, TRelations> {
    return new TableBuilder({ ...this.meta, schema });
  }

  columns<T extends ColumnBuilderRecord>(
    define: (c: ColumnFactory) => T,
  ): TableBuilder<T, TRelations> {
    const { name } = this.meta;
    const columns = defineColumns(name, define);
    const numbered = Object.keys(columns).filter((key) => columns[key]!.meta.autoIncrement);
    if (numbered.length > 1)
      throw invalidQuery(
        `Only one column of ${quote(name)} can auto-increment, not ${numbered.join(" and ")}.`,
      );
    return new TableBuilder({ ...this.meta, columns });
  }

  primaryKey(...primaryKey: (keyof TColumns & string)[]): TableBuilder<TColumns, TRelations> {
    const subject = `The primary key of ${quote(this.meta.name)}`;
    const columns: ColumnBuilderRecord = this.meta.columns ?? {};
    checkColumnNames(subject, primaryKey, columns);
    const nullable = primaryKey.find((name) => columns[name]!.meta.nullable);
    if (nullable)
      throw invalidQuery(`${subject} cannot have the nullable column ${quote(nullable)}.`);
    return new TableBuilder({ ...this.meta, primaryKey });
  }

  indexes(define: (i: IndexFactory<TColumns>) => AnyIndex[]): TableBuilder<TColumns, TRelations> {
    const { name, columns = {} } = this.meta;
    const indexes = define(indexFactoryOf(columns));
    for (const { meta } of indexes)
      checkColumnNames(`An index of ${quote(name)}`, meta.columns, columns);
    return new TableBuilder({ ...this.meta, indexes });
  }

  /** Named conditions that the database holds every row to. */
  checks(
    define: (row: ColumnUnits<TColumns>) => Record<string, WhereExprUnit>,
  ): TableBuilder<TColumns, TRelations> {
    const table = quote(this.meta.name);
    const conditions = define(columnUnits(this.meta.columns ?? ({} as TColumns)));
    if (Array.isArray(conditions))
      throw invalidQuery(`The checks of ${table} need names: (row) => ({ positive: … }).`);
    const checks: Record<string, Expr> = {};
    for (const [name, condition] of Object.entries(conditions)) {
      checks[name] = conditionOf(`The check ${quote(name)} of ${table}`, condition);
    }
    return new TableBuilder({ ...this.meta, checks });
  }

  relations<T extends RelationBuilderRecord>(
    define: (r: RelationFactory<keyof TColumns & string>) => T,
  ): TableBuilder<TColumns, T> {
    const relations = define(createRelationFactory((): AnyTable => table));
    checkOwnRelations(this.meta.name, relations, this.meta.columns ?? {});
    const table: TableBuilder<TColumns, T> = new TableBuilder({ ...this.meta, relations });
    return table;
  }
}

/** Starts the definition of a table. */
export function Table(name: string): TableBuilder<Record<never, never>, Record<never, never>> {
  return new TableBuilder({ name: checkedName("table", name) });
}
