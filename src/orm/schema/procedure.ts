import { type ColumnBuilderRecord, type ColumnFactory, defineColumns } from "./column.js";
import { checkedName, type ObjectMeta } from "./names.js";

export interface ProcedureMeta<
  TParams = ColumnBuilderRecord,
  TReturns = ColumnBuilderRecord,
> extends ObjectMeta {
  params?: TParams;
  returns?: TReturns;
  query?: string;
}

/** Any procedure. */
export interface AnyProcedure {
  readonly kind: "procedure";
  readonly meta: ProcedureMeta;
  readonly $params: ColumnBuilderRecord;
  readonly $returns: ColumnBuilderRecord;
}

/** A stored procedure's definition. Each method gives a new builder. The `$…` members are for `typeof` only. */
export class ProcedureBuilder<
  TParams extends ColumnBuilderRecord = ColumnBuilderRecord,
  TReturns extends ColumnBuilderRecord = ColumnBuilderRecord,
> {
  readonly kind = "procedure";
  declare readonly $params: TParams;
  declare readonly $returns: TReturns;

  constructor(readonly meta: ProcedureMeta<TParams, TReturns>) {}

  description(description: string): ProcedureBuilder<TParams, TReturns> {
    return new ProcedureBuilder({ ...this.meta, description });
  }

  /** Its database, in place of the context's. */
  database(database: string): ProcedureBuilder<TParams, TReturns> {
    return new ProcedureBuilder({ ...this.meta, database });
  }

  /** Its schema, in place of the context's. */
  schema(schema: string): ProcedureBuilder<TParams, TReturns> {
    return new ProcedureBuilder({ ...this.meta, schema });
  }

  params<T extends ColumnBuilderRecord>(
    define: (c: ColumnFactory) => T,
  ): ProcedureBuilder<T, TReturns> {
    return new ProcedureBuilder({ ...this.meta, params: defineColumns(this.meta.name, define) });
  }

  /** The columns of the rows that it gives. */
  returns<T extends ColumnBuilderRecord>(
    define: (c: ColumnFactory) => T,
  ): ProcedureBuilder<TParams, T> {
    return new ProcedureBuilder({ ...this.meta, returns: defineColumns(this.meta.name, define) });
  }

  /** Its statements, in the dialect's own SQL. They reach the database as written. */
  body(query: string): ProcedureBuilder<TParams, TReturns> {
    return new ProcedureBuilder({ ...this.meta, query });
  }
}

/** Starts the definition of a stored procedure. */
export function Procedure(
  name: string,
): ProcedureBuilder<Record<never, never>, Record<never, never>> {
  return new ProcedureBuilder({ name: checkedName("procedure", name) });
}
