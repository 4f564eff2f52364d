import { dataTypeStrToColumnPrimitiveStr } from "../defs/column-types.js";
import type { DateOnly } from "../../common/date-only.js";
import type { DateTime } from "../../common/date-time.js";
import { quote } from "../../common/errors.js";
import type { Time } from "../../common/time.js";
import type { Uuid } from "../../common/uuid.js";
import type {
  Bytes,
  ColumnMeta,
  ColumnPrimitive,
  ColumnPrimitiveStr,
  DataType,
  Json,
  JsonValue,
  ValueOfKind,
} from "../defs/column-types.js";
import { invalidQuery } from "../errors.js";

type DefaultOf<T> =
  T extends Json<infer TPlain> ? TPlain : T extends DateTime ? T | "CURRENT_TIMESTAMP" : T;

/** A column whose values are `TValue`. Each method gives a new builder. */
export class ColumnBuilder<TValue = unknown, TMeta extends ColumnMeta = ColumnMeta> {
  /** For `typeof` only: it holds no value. */
  declare readonly $infer: TValue;

  constructor(readonly meta: TMeta) {}

  /** The database numbers the rows, so an insert may leave it out. */
  autoIncrement(): ColumnBuilder<TValue, TMeta & { autoIncrement: true }> {
    const { type } = this.meta.dataType;
    if (type !== "int" && type !== "bigint") {
      throw invalidQuery(`Only an int or bigint column can auto-increment, not a ${type}.`);
    }
    return new ColumnBuilder({ ...this.meta, autoIncrement: true });
  }

  /** Allows NULL, which is read as `undefined`. */
  nullable(): ColumnBuilder<TValue | undefined, TMeta & { nullable: true }> {
    return new ColumnBuilder({ ...this.meta, nullable: true });
  }

  /** What an insert that leaves it out stores. A `datetime` also takes `"CURRENT_TIMESTAMP"`. */
  default(value: DefaultOf<TValue>): ColumnBuilder<TValue, TMeta & { default: ColumnPrimitive }> {
    const stored = this.meta.type === "Json" ? JSON.stringify(value) : (value as ColumnPrimitive);
    return new ColumnBuilder({ ...this.meta, default: stored });
  }

  description(description: string): ColumnBuilder<TValue, TMeta> {
    return new ColumnBuilder({ ...this.meta, description });
  }
}

/** What the rest of a schema needs of a column, whatever its type. */
export interface AnyColumn {
  readonly meta: ColumnMeta;
  readonly $infer: unknown;
}

export type ColumnBuilderRecord = Record<string, AnyColumn>;

/** The `c` of `.columns((c) => …)`. */
export interface ColumnFactory {
  int(): ColumnBuilder<number>;
  /** Read as a `number`, which fails past 2^53, unless `as` says otherwise. */
  bigint(): ColumnBuilder<number>;
  bigint<TAs extends "number" | "bigint" | "string">(options: {
    as: TAs;
  }): ColumnBuilder<ValueOfKind[TAs]>;
  float(): ColumnBuilder<number>;
  double(): ColumnBuilder<number>;
  /** Read as a `number`, which fails where digits would be lost, unless `as` says otherwise. */
  decimal(precision: number, scale?: number): ColumnBuilder<number>;
  decimal<TAs extends "number" | "string">(
    precision: number,
    scale: number | undefined,
    options: { as: TAs },
  ): ColumnBuilder<ValueOfKind[TAs]>;
  varchar(length: number): ColumnBuilder<string>;
  char(length: number): ColumnBuilder<string>;
  text(): ColumnBuilder<string>;
  binary(): ColumnBuilder<Bytes>;
  boolean(): ColumnBuilder<boolean>;
  datetime(): ColumnBuilder<DateTime>;
  date(): ColumnBuilder<DateOnly>;
  time(): ColumnBuilder<Time>;
  uuid(): ColumnBuilder<Uuid>;
  /** `T` is taken on trust: nothing checks the stored value against it. */
  json<T = JsonValue>(): ColumnBuilder<Json<T>>;
}

function column<T>(
  dataType: DataType,
  type: ColumnPrimitiveStr = dataTypeStrToColumnPrimitiveStr[dataType.type],
): ColumnBuilder<T> {
  return new ColumnBuilder({ type, dataType });
}

function size(what: string, value: number, min: number, max = Infinity): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Infinity ? `from ${min} up` : `from ${min} to ${max}`;
  throw invalidQuery(`${what} must be a whole number ${range}, not ${String(value)}.`);
}

function kindOf(
  options: { as: string } | undefined,
  kinds: ColumnPrimitiveStr[],
): ColumnPrimitiveStr {
  const wanted = options?.as ?? "number";
  const kind = kinds.find((known) => known === wanted);
  if (kind) return kind;
  throw invalidQuery(
    `The option "as" must be one of ${kinds.join(", ")}, not ${quote(String(wanted))}.`,
  );
}

const FACTORY: ColumnFactory = {
  int: () => column({ type: "int" }),
  bigint: <T>(options?: { as: string }) =>
    column<T>({ type: "bigint" }, kindOf(options, ["number", "bigint", "string"])),
  float: () => column({ type: "float" }),
  double: () => column({ type: "double" }),
  decimal<T>(precision: number, scale?: number, options?: { as: string }) {
    size("A decimal's precision", precision, 1);
    const digits =
      scale === undefined
        ? { precision }
        : { precision, scale: size("A decimal's scale", scale, 0, precision) };
    return column<T>({ type: "decimal", ...digits }, kindOf(options, ["number", "string"]));
  },
  varchar: (length) => column({ type: "varchar", length: size("A varchar's length", length, 1) }),
  char: (length) => column({ type: "char", length: size("A char's length", length, 1) }),
  text: () => column({ type: "text" }),
  binary: () => column({ type: "binary" }),
  boolean: () => column({ type: "boolean" }),
  datetime: () => column({ type: "datetime" }),
  date: () => column({ type: "date" }),
  time: () => column({ type: "time" }),
  uuid: () => column({ type: "uuid" }),
  json: () => column({ type: "json" }),
};

/** The column factory, for use outside `.columns()`. */
export function createColumnFactory(): ColumnFactory {
  return FACTORY;
}

/** Runs a `(c) => ({ … })` callback, and checks what it gives. */
export function defineColumns<T extends ColumnBuilderRecord>(
  owner: string,
  define: (c: ColumnFactory) => T,
): T {
  const columns = define(FACTORY);
  if (typeof columns !== "object" || columns === null) {
    throw invalidQuery(
      `The columns of ${quote(owner)} must be an object: (c) => ({ id: c.int() }).`,
    );
  }
  for (const [name, builder] of Object.entries(columns)) {
    const subject = `The column ${quote(name)} of ${quote(owner)}`;
    if (!(builder instanceof ColumnBuilder))
      throw invalidQuery(`${subject} must be made by a call such as c.int().`);
    if (name.includes("."))
      throw invalidQuery(`${subject} cannot have a dot in its name: a dot nests results.`);
  }
  return columns;
}

/** Throws unless `names` are some of `columns`, each once. Without `columns`, any name will do. */
export function checkColumnNames(
  subject: string,
  names: readonly string[],
  columns: ColumnBuilderRecord | undefined,
): void {
  if (typeof names !== "object" || !names?.length)
    throw invalidQuery(`${subject} needs a list of one or more columns.`);
  for (const [at, name] of names.entries()) {
    if (columns && !Object.hasOwn(columns, name)) {
      const known = Object.keys(columns).join(", ") || "none yet, so call .columns() first";
      throw invalidQuery(
        `${subject} names ${quote(String(name))}, which is not a column. The columns are: ${known}.`,
      );
    }
    if (names.indexOf(name) !== at) throw invalidQuery(`${subject} names ${quote(name)} twice.`);
  }
}
