import type * as Tedious from "tedious";
import type { DefValue } from "../../orm/defs/column-types.js";
import type { IsolationLevel } from "../../orm/isolation-level.js";
import { Compilation, type Target } from "../../orm/sql/compilation.js";
import type { ResultSet, StatementResult } from "../../orm/sql/plan.js";
import type { BulkRows, Connection } from "../driver.js";
import {
  type ColumnInfo,
  decimalText,
  inlineNulls,
  toCell,
  toParameter,
  typeOfColumn,
  typeOfValue,
} from "./mssql-values.js";

/** A level outlasts its transaction on SQL Server, so each transaction ends with this. */
const RESTORE_LEVEL = "SET TRANSACTION ISOLATION LEVEL READ COMMITTED";

interface Listener {
  onColumns(columns: string[]): void;
  onRow(cells: unknown[]): void;
  onCount?(count: number): void;
}

export class MssqlConnection implements Connection {
  isAlive = true;

  constructor(
    private readonly tedious: typeof Tedious,
    private readonly connection: Tedious.Connection,
    readonly target: Target,
  ) {
    connection.on("error", () => (this.isAlive = false));
    connection.on("end", () => (this.isAlive = false));
  }

  async run(sql: string, params: readonly DefValue[]): Promise<StatementResult> {
    const sets: { columns: string[]; rows: unknown[][] }[] = [];
    let affectedRows = 0;
    await this.#start(sql, params, {
      onColumns: (columns) => sets.push({ columns, rows: [] }),
      onRow: (cells) => sets.at(-1)!.rows.push(cells),
      // The last count, since a trigger's statements report theirs first.
      onCount: (count) => (affectedRows = count),
    }).done;
    const [first = { columns: [], rows: [] }, ...more] = sets;
    return { ...first, affectedRows, more };
  }

  async *stream(
    sql: string,
    params: readonly DefValue[],
    batchSize: number,
  ): AsyncIterable<ResultSet> {
    let columns: string[] = [];
    let rows: unknown[][] = [];
    let isOver = false;
    let wake = (): void => {};
    const { request, done } = this.#start(sql, params, {
      onColumns: (names) => (columns = names),
      onRow(cells) {
        if (rows.push(cells) < batchSize) return;
        request.pause();
        wake();
      },
    });
    const ended = done.finally(() => {
      isOver = true;
      wake();
    });
    ended.catch(() => {});

    try {
      while (!isOver || rows.length > 0) {
        if (!isOver && rows.length < batchSize)
          await new Promise<void>((resolve) => (wake = resolve));
        const batch = rows;
        rows = [];
        if (batch.length > 0) yield { columns, rows: batch };
        request.resume();
      }
      await ended;
    } finally {
      if (!isOver) {
        this.connection.cancel();
        batchSize = Infinity;
        request.resume();
        await ended.catch(() => {});
      }
    }
  }

  bulkInsert({ table, columns, records }: BulkRows): Promise<void> {
    const { offsetMinutes } = this.target;
    // A bulk load passes over constraints and triggers, and swaps NULL for the default, unless told.
    const options = { checkConstraints: true, fireTriggers: true, keepNulls: true };
    function* rows(): Iterable<unknown[]> {
      for (const record of records) {
        yield columns.map(([name, { dataType }]) =>
          dataType.type === "decimal"
            ? decimalText(record[name])
            : toParameter(record[name], offsetMinutes),
        );
      }
    }
    return new Promise((resolve, reject) => {
      const tableName = new Compilation(this.target).objectName(table);
      const load = this.connection.newBulkLoad(tableName, options, (error) =>
        error ? reject(error) : resolve(),
      );
      for (const [name, { dataType, nullable = false }] of columns) {
        const { type, ...size } = typeOfColumn(this.tedious.TYPES, dataType);
        // tedious puts the name between brackets as it is.
        load.addColumn(name.replaceAll("]", "]]"), type, { ...size, nullable });
      }
      this.connection.execBulkLoad(load, rows());
    });
  }

  async begin(isolationLevel: IsolationLevel = "READ_COMMITTED"): Promise<void> {
    await this.run(
      `SET TRANSACTION ISOLATION LEVEL ${isolationLevel.replace("_", " ")}; BEGIN TRANSACTION`,
      [],
    );
  }

  async commit(): Promise<void> {
    await this.run(`COMMIT TRANSACTION; ${RESTORE_LEVEL}`, []);
  }

  async rollback(): Promise<void> {
    await this.run(`IF @@TRANCOUNT > 0 ROLLBACK TRANSACTION; ${RESTORE_LEVEL}`, []);
  }

  async isInTransaction(): Promise<boolean> {
    return this.connection.inTransaction;
  }

  setIdle(isIdle: boolean): void {
    if (isIdle) this.connection.socket?.unref();
    else this.connection.socket?.ref();
  }

  async close(): Promise<void> {
    this.isAlive = false;
    this.connection.close();
  }

  #start(
    sql: string,
    params: readonly DefValue[],
    listener: Listener,
  ): { request: Tedious.Request; done: Promise<void> } {
    const { Request, TYPES } = this.tedious;
    let request!: Tedious.Request;
    const done = new Promise<void>((resolve, reject) => {
      request = new Request(inlineNulls(sql, params), (error) =>
        error ? reject(error) : resolve(),
      );
    });
    params.forEach((value, index) => {
      if (value === null || value === undefined) return;
      const { type, ...size } = typeOfValue(TYPES, value);
      request.addParameter(
        `p${index + 1}`,
        type,
        toParameter(value, this.target.offsetMinutes),
        size,
      );
    });

    const onDone = (count: number | undefined): void =>
      count === undefined ? undefined : listener.onCount?.(count);
    request.on("columnMetadata", (columns) =>
      listener.onColumns((columns as ColumnInfo[]).map(({ colName }) => colName)),
    );
    request.on("row", (cells: { value: unknown; metadata: ColumnInfo }[]) => {
      listener.onRow(cells.map(({ value, metadata }) => toCell(value, metadata)));
    });
    request.on("done", onDone).on("doneInProc", onDone);

    // Parameters need sp_executesql, which undoes any SET and may not begin or end a transaction.
    if (request.parameters.length > 0) this.connection.execSql(request);
    else this.connection.execSqlBatch(request);
    return { request, done };
  }
}
