import type { Duplex } from "node:stream";
import type { StatementResult } from "../../orm/sql/plan.js";
import type { DbSettings } from "../config.js";
import { mostKeptRows, tooManyRows } from "../row-limit.js";

/** The protocol's messages, as `pg` hands them to a submittable. */
interface Wire {
  readonly stream: Duplex;
  query(sql: string): void;
  parse(message: { text: string; name: string }): void;
  bind(message: { statement: string; values: readonly PostgresParam[] }): void;
  describe(message: { type: "P" }): void;
  execute(): void;
  close(message: { type: "S"; name: string }): void;
  sync(): void;
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sendCopyFail(reason: string): void;
}

export type PostgresParam = string | Buffer | null;

interface Shape {
  readonly columns: string[];
  readonly parsers: [index: number, parse: (text: string) => unknown][];
}

/** A statement that the server keeps. It has a shape once it has run, and the server refuses to change that. */
export interface NamedStatement {
  readonly name: string;
  shape?: Shape;
}

export interface PostgresRequest {
  readonly sql: string;
  /** Without them the simple protocol is used, which takes several statements. */
  readonly params?: readonly PostgresParam[];
  readonly named?: NamedStatement;
  /** Names of statements to free first. */
  readonly evicted?: readonly string[];
  readonly copyData?: Iterable<string>;
}

export interface PostgresResult extends StatementResult {
  /** As in `INSERT 0 3`. */
  readonly tag: string;
}

const NO_SHAPE: Shape = { columns: [], parsers: [] };

/** By type: bool, bytea, int2, int4, oid, float4, float8. The rest stay text, whatever parsers the app gave `pg`. */
const PARSERS = new Map<number, (text: string) => unknown>([
  [16, (text) => text === "t"],
  [17, (text) => Buffer.from(text.slice(2), "hex")],
  ...[21, 23, 26, 700, 701].map((type) => [type, Number] as const),
]);

/**
 * One exchange with the server, as a `pg` submittable. `pg`'s own query copies every row, asks for
 * a kept statement's columns each time, and can never free one.
 */
export class PostgresQuery {
  readonly #results: PostgresResult[] = [];
  #shape: Shape;
  #rows: unknown[][] = [];
  #hasFailed = false;
  /** How many more rows may be kept. */
  #room: number;

  constructor(
    private readonly request: PostgresRequest,
    private readonly resolve: (result: PostgresResult) => void,
    private readonly reject: (error: Error) => void,
    private readonly settings: DbSettings,
  ) {
    this.#room = mostKeptRows(settings);
    this.#shape = request.named?.shape ?? NO_SHAPE;
  }

  submit(connection: unknown): void {
    const wire = connection as Wire;
    const { sql, params, named, evicted = [] } = this.request;
    if (!params) return wire.query(sql);
    const name = named?.name ?? "";
    wire.stream.cork();
    for (const old of evicted) wire.close({ type: "S", name: old });
    if (!named?.shape) wire.parse({ text: sql, name });
    wire.bind({ statement: name, values: params });
    if (!named?.shape) wire.describe({ type: "P" });
    wire.execute();
    wire.sync();
    wire.stream.uncork();
  }

  handleRowDescription({ fields }: { fields: { name: string; dataTypeID: number }[] }): void {
    this.#shape = { columns: fields.map(({ name }) => name), parsers: [] };
    fields.forEach(({ dataTypeID }, index) => {
      const parse = PARSERS.get(dataTypeID);
      if (parse) this.#shape.parsers.push([index, parse]);
    });
  }

  handleDataRow({ fields }: { fields: unknown[] }): void {
    if (--this.#room < 0) return;
    for (const parser of this.#shape.parsers) {
      const text = fields[parser[0]];
      if (text !== null) fields[parser[0]] = parser[1](text as string);
    }
    this.#rows.push(fields);
  }

  handleCommandComplete({ text: tag }: { text: string }): void {
    const affectedRows = Number(tag.slice(tag.lastIndexOf(" ") + 1)) || 0;
    this.#results.push({ columns: this.#shape.columns, rows: this.#rows, affectedRows, tag });
    if (this.request.named) this.request.named.shape = this.#shape;
    this.#shape = NO_SHAPE;
    this.#rows = [];
  }

  handleReadyForQuery(): void {
    if (this.#room < 0) return this.reject(tooManyRows(this.settings.maxRows!));
    const first = this.#results[0] ?? { columns: [], rows: [], affectedRows: 0, tag: "" };
    this.resolve(this.#results.length > 1 ? { ...first, more: this.#results.slice(1) } : first);
  }

  handleError(error: Error): void {
    this.#hasFailed = true;
    this.reject(error);
  }

  handleCopyInResponse(wire: Wire): void {
    this.#copy(wire).catch((error: Error) => {
      wire.sendCopyFail(error.message);
      // During a COPY the server passed over the first Sync.
      if (this.request.params) wire.sync();
    });
  }

  handleEmptyQuery(): void {}

  handleCopyData(): void {}

  async #copy(wire: Wire): Promise<void> {
    if (!this.request.copyData) throw new Error("Use bulkInsert in place of COPY FROM STDIN.");
    for (const chunk of this.request.copyData) {
      wire.sendCopyFromChunk(Buffer.from(chunk));
      // Resumes when the socket has taken the chunk or has failed, and lets other work run.
      await new Promise((resolve) => wire.stream.write("", () => setImmediate(resolve)));
      if (this.#hasFailed) return;
    }
    wire.endCopyFrom();
  }
}
