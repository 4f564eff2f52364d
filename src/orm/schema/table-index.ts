import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";
import type { WhereExprUnit } from "../expr/expr-unit.js";
import type { ColumnBuilderRecord } from "./column.js";
import { columnUnits, conditionOf } from "./conditions.js";
import type { ColumnUnits } from "./infer.js";

export interface IndexMeta {
  columns: string[];
  name?: string;
  unique?: boolean;
  orderBy?: ("ASC" | "DESC")[];
  where?: Expr[];
  description?: string;
}

export interface AnyIndex {
  readonly meta: IndexMeta;
}

/** An index. Each method gives a new builder. */
export class IndexBuilder<TColumns extends ColumnBuilderRecord = ColumnBuilderRecord> {
  readonly #columns: ColumnBuilderRecord | undefined;

  constructor(
    readonly meta: IndexMeta,
    columns?: ColumnBuilderRecord,
  ) {
    this.#columns = columns;
  }

  /** A name in place of the generated one. */
  name(name: string): IndexBuilder<TColumns> {
    return this.#with({ name });
  }

  unique(): IndexBuilder<TColumns> {
    return this.#with({ unique: true });
  }

  /** A direction for each column, in their order. */
  orderBy(...orderBy: ("ASC" | "DESC")[]): IndexBuilder<TColumns> {
    const { columns } = this.meta;
    if (orderBy.length > columns.length || orderBy.some((way) => way !== "ASC" && way !== "DESC")) {
      throw invalidQuery(
        `The index on ${columns.join(", ")} takes at most one "ASC" or "DESC" for each column.`,
      );
    }
    return this.#with({ orderBy });
  }

  /** Makes it a partial index, of the rows that meet all the conditions. */
  where(define: (row: ColumnUnits<TColumns>) => WhereExprUnit[]): IndexBuilder<TColumns> {
    const subject = `The "where" of the index on ${this.meta.columns.join(", ")}`;
    const conditions = define(columnUnits(this.#columns as TColumns | undefined));
    if (!Array.isArray(conditions))
      throw invalidQuery(`${subject} must give a list of conditions.`);
    const where = conditions.map((condition) => conditionOf(subject, condition));
    return this.#with({ where: [...(this.meta.where ?? []), ...where] });
  }

  description(description: string): IndexBuilder<TColumns> {
    return this.#with({ description });
  }

  #with(change: Partial<IndexMeta>): IndexBuilder<TColumns> {
    return new IndexBuilder({ ...this.meta, ...change }, this.#columns);
  }
}

/** The `i` of `.indexes((i) => …)`. */
export interface IndexFactory<TColumns extends ColumnBuilderRecord = ColumnBuilderRecord> {
  index(...columns: (keyof TColumns & string)[]): IndexBuilder<TColumns>;
}

export function indexFactoryOf<TColumns extends ColumnBuilderRecord>(
  known: ColumnBuilderRecord | undefined,
): IndexFactory<TColumns> {
  return { index: (...columns) => new IndexBuilder({ columns }, known) };
}

/** The index factory, for use outside `.indexes()`. */
export function createIndexFactory<TKey extends string = string>(): IndexFactory<
  Record<TKey, ColumnBuilderRecord[string]>
> {
  return indexFactoryOf(undefined);
}
