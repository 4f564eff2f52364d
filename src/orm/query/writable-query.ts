import { rethrowForCaller } from "../../common/caller-stack.js";
import type {
  DeleteQueryDef,
  InsertIfNotExistsQueryDef,
  InsertIntoQueryDef,
  InsertQueryDef,
  UpdateQueryDef,
  UpsertQueryDef,
  WriteQueryDef,
} from "../defs/query-def.js";
import type { Row } from "../executor.js";
import type { Callback } from "./callbacks.js";
import type { Source, TableSource } from "./query-state.js";
import { ReadableQuery } from "./readable-query.js";
import type { QueryableRecord, QueryableWriteRecord, QueryResult } from "./records.js";
import { factsOf } from "./sources.js";
import {
  deleteDef,
  insertDef,
  insertIfNotExistsDef,
  insertIntoDef,
  outputMeta,
  type Outputs,
  tableOf,
  updateDef,
  upsertDef,
} from "./write-defs.js";

type ColumnsOf<T> = T extends { $inferColumns: infer TColumns } ? TColumns : never;
export type ColumnName<T> = keyof ColumnsOf<T> & string;
export type Changes<T> = Partial<QueryableWriteRecord<ColumnsOf<T>>>;
type Output<T, K extends ColumnName<T>> = Pick<ColumnsOf<T>, K>;
type NewRecord<T> = T extends { $inferInsert: infer TRecord } ? TRecord : never;
type NewExprs<T> = QueryableWriteRecord<NewRecord<T>>;
type Change<TData, TChanges> = (columns: QueryableRecord<TData>) => TChanges;

/** A table that the query's records can be inserted into. */
type Accepting<T extends TableSource, TData> = T &
  (QueryResult<TData> extends T["$inferInsert"] ? unknown : never);

/** The methods of a `Queryable` that write. Given output columns, each gives those of the rows it wrote. */
export class WritableQuery<TData, TFrom> extends ReadableQuery<TData> {
  /** Inserts all records or none. */
  insert(records: readonly NewRecord<TFrom>[]): Promise<void>;
  insert<K extends ColumnName<TFrom>>(
    records: readonly NewRecord<TFrom>[],
    outputColumns: readonly K[],
  ): Promise<Output<TFrom, K>[]>;
  async insert(records: readonly unknown[], outputs?: Outputs): Promise<unknown> {
    const def = insertDef(this.state, records, outputs);
    return def.records.length > 0 ? this.#write(def) : outputs && [];
  }

  /** Inserts all records or none, by the driver's fastest path. */
  async bulkInsert(records: readonly NewRecord<TFrom>[]): Promise<void> {
    const def = insertDef(this.state, records, undefined);
    if (def.records.length === 0) return;
    const executor = this.state.db.getExecutor(true);
    if (!executor.bulkInsert || def.onConflict) await this.#write(def);
    else
      await executor
        .bulkInsert(def.table, factsOf(tableOf(this.state)).columns, def.records)
        .catch(rethrowForCaller);
  }

  /** Inserts the record unless the query finds a row, in which case the output is `undefined`. */
  insertIfNotExists(record: NewRecord<TFrom>): Promise<void>;
  insertIfNotExists<K extends ColumnName<TFrom>>(
    record: NewRecord<TFrom>,
    outputColumns: readonly K[],
  ): Promise<Output<TFrom, K> | undefined>;
  async insertIfNotExists(record: unknown, outputs?: Outputs): Promise<unknown> {
    return (await this.#write(insertIfNotExistsDef(this.state, record, outputs)))?.[0];
  }

  /** Inserts the query's rows into a table, matching columns by name. */
  insertInto<T extends TableSource>(targetTable: Accepting<T, TData>): Promise<void>;
  insertInto<T extends TableSource, K extends ColumnName<T>>(
    targetTable: Accepting<T, TData>,
    outputColumns: readonly K[],
  ): Promise<Output<T, K>[]>;
  async insertInto(table: Source, outputs?: Outputs): Promise<unknown> {
    return this.#write(insertIntoDef(this.state, table, outputs), table);
  }

  /** Updates the rows that the query finds. `undefined` leaves a column alone, and `null` writes NULL. */
  update(changes: Change<TData, Changes<TFrom>>): Promise<void>;
  update<K extends ColumnName<TFrom>>(
    changes: Change<TData, Changes<TFrom>>,
    outputColumns: readonly K[],
  ): Promise<Output<TFrom, K>[]>;
  async update(changes: Callback, outputs?: Outputs): Promise<unknown> {
    const def = updateDef(this.state, changes, outputs);
    if (Object.keys(def.record).length > 0) return this.#write(def);
    if (!outputs) return undefined;
    const records = (await this.execute()) as Row[];
    return records.map((record) =>
      Object.fromEntries(Object.entries(record).filter(([name]) => outputs.includes(name))),
    );
  }

  /** Deletes the rows that the query finds. */
  delete(): Promise<void>;
  delete<K extends ColumnName<TFrom>>(outputColumns: readonly K[]): Promise<Output<TFrom, K>[]>;
  async delete(outputs?: Outputs): Promise<unknown> {
    return this.#write(deleteDef(this.state, outputs));
  }

  /** Updates the rows that the query finds, or inserts one. Where writers may race, use `onConflict`. */
  upsert(record: Change<TData, NewExprs<TFrom>>): Promise<void>;
  upsert<K extends ColumnName<TFrom>>(
    record: Change<TData, NewExprs<TFrom>>,
    outputColumns: readonly K[],
  ): Promise<Output<TFrom, K>[]>;
  upsert<U extends Changes<TFrom>>(
    changes: Change<TData, U>,
    record: (changes: U) => NewExprs<TFrom>,
  ): Promise<void>;
  upsert<U extends Changes<TFrom>, K extends ColumnName<TFrom>>(
    changes: Change<TData, U>,
    record: ((changes: U) => NewExprs<TFrom>) | undefined,
    outputColumns: readonly K[],
  ): Promise<Output<TFrom, K>[]>;
  async upsert(changes: Callback, second?: Callback | Outputs, third?: Outputs): Promise<unknown> {
    return this.#write(upsertDef(this.state, changes, second, third));
  }

  /** Turns the checking of the table's foreign keys on or off. */
  async switchFk(enabled: boolean): Promise<void> {
    const { db } = this.state;
    await db.executeDefs([
      { type: "switchFk", table: db.getQueryDefObjectName(tableOf(this.state)), enabled },
    ]);
  }

  /** What `insert` would run, as data. */
  getInsertQueryDef(
    records: readonly NewRecord<TFrom>[],
    outputColumns?: readonly ColumnName<TFrom>[],
  ): InsertQueryDef {
    return insertDef(this.state, records, outputColumns);
  }

  /** What `insertIfNotExists` would run, as data. */
  getInsertIfNotExistsQueryDef(
    record: NewRecord<TFrom>,
    outputColumns?: readonly ColumnName<TFrom>[],
  ): InsertIfNotExistsQueryDef {
    return insertIfNotExistsDef(this.state, record, outputColumns);
  }

  /** What `insertInto` would run, as data. */
  getInsertIntoQueryDef<T extends TableSource>(
    targetTable: Accepting<T, TData>,
    outputColumns?: readonly ColumnName<T>[],
  ): InsertIntoQueryDef {
    return insertIntoDef(this.state, targetTable, outputColumns);
  }

  /** What `update` would run, as data. */
  getUpdateQueryDef(
    changes: Change<TData, Changes<TFrom>>,
    outputColumns?: readonly ColumnName<TFrom>[],
  ): UpdateQueryDef {
    return updateDef(this.state, changes, outputColumns);
  }

  /** What `delete` would run, as data. */
  getDeleteQueryDef(outputColumns?: readonly ColumnName<TFrom>[]): DeleteQueryDef {
    return deleteDef(this.state, outputColumns);
  }

  /** What `upsert` would run, as data. */
  getUpsertQueryDef<U extends Changes<TFrom>>(
    changes: Change<TData, U>,
    record?: (changes: U) => NewExprs<TFrom>,
    outputColumns?: readonly ColumnName<TFrom>[],
  ): UpsertQueryDef {
    return upsertDef(this.state, changes, record, outputColumns);
  }

  async #write(def: WriteQueryDef, table = tableOf(this.state)): Promise<Row[] | undefined> {
    const meta = def.output && outputMeta(table, def.output.columns);
    const [rows = []] = await this.state.db.executeDefs([def], [meta]);
    return meta && rows;
  }
}
