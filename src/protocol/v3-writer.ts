import type { DateTime } from "../common/date-time.js";
import { MAX_VALUE_DEPTH } from "./protocol-config.js";
import { MAX_TABLE_NESTING, toTable } from "./table.js";
import {
  isJsonNumber,
  type LeafType,
  Refusal,
  type Tag,
  typeNameOf,
  VALUE_BYTES,
  ValueWriter,
} from "./value-writer.js";

/** The data of each leaf that is one JSON number or string. */
export const SCALARS = new Map<string, (value: never) => number | string>([
  ["Number", (value: number) => (value === 0 ? "-0" : String(value))],
  // Hex, because decimal digits take more than linear time to read.
  ["BigInt", (value: bigint) => value.toString(16)],
  ["Date", (value: Date) => (Number.isNaN(value.getTime()) ? "NaN" : value.getTime())],
  ["DateTime", (value: DateTime) => value.tick],
  ["DateOnly", String],
  ["Time", String],
  ["Uuid", String],
]);

/** "JSON" for a cell that needs no tag, else a scalar's type; nothing for anything else. */
export function cellType(cell: unknown): string | undefined {
  if (typeof cell === "string" || typeof cell === "boolean") return "JSON";
  if (typeof cell === "number") return isJsonNumber(cell) ? "JSON" : undefined;
  if (typeof cell === "bigint") return "BigInt";
  if (typeof cell !== "object" || cell === null) return undefined;
  const type = typeNameOf(cell);
  return type !== "Number" && type !== "BigInt" && SCALARS.has(type) ? type : undefined;
}

/** Writes one value for version 3, and notes what its frame must announce. */
export class V3Writer extends ValueWriter {
  hasTags = false;
  /** The bytes found in the value, which travel after the JSON. They are still the user's. */
  attachments: Uint8Array[] | undefined;
  attachedBytes = 0;
  /** How many more tables may open inside those being written. */
  tablesLeft = MAX_TABLE_NESTING;

  /** A table's rows and scalar cells pass no check of depth, so both must lie within the limit. */
  mayTabulate(depth: number): boolean {
    return this.tablesLeft > 0 && depth + 2 <= MAX_VALUE_DEPTH;
  }

  protected override array(items: unknown[], depth: number): unknown {
    // Rows with more cells than the budget allows go on to overrun it as an array.
    const table = this.mayTabulate(depth) ? toTable(items, this.budget / VALUE_BYTES) : undefined;
    if (!table) return super.array(items, depth);
    const isOutermost = this.tablesLeft-- === MAX_TABLE_NESTING;
    try {
      const columns = table.columns.map((cells) => this.#column(cells, depth + 1));
      this.tablesLeft++;
      return this.container("Table", [table.keys, ...columns]);
    } catch (error) {
      if (!isOutermost || !(error instanceof Refusal)) throw error;
      // Fail once more, by rows, to name the path as the user knows it.
      this.tablesLeft = 0;
      return super.array(items, depth);
    }
  }

  protected override object(object: Record<string, unknown>, depth: number): unknown {
    const written = super.object(object, depth);
    return "__type__" in object ? this.container("Object", written) : written;
  }

  leaf(type: LeafType, value: unknown): Tag {
    if (type === "undefined") return this.container(type, undefined);
    if (type === "ArrayBuffer") return this.#attach(type, new Uint8Array(value as ArrayBuffer));
    if (type === "Uint8Array") {
      const bytes = value as Uint8Array;
      return this.#attach("readUInt8" in bytes ? "Buffer" : type, bytes);
    }
    return this.container(type, SCALARS.get(type)!(value as never));
  }

  container(type: string, data: unknown): Tag {
    this.hasTags = true;
    return { __type__: type, data };
  }

  #attach(type: string, bytes: Uint8Array): Tag {
    (this.attachments ??= []).push(bytes);
    this.attachedBytes += bytes.length;
    return this.container(type, [this.attachedBytes - bytes.length, bytes.length]);
  }

  /** Cells of one type, some perhaps `undefined`, share one tag. */
  #column(cells: unknown[], depth: number): unknown {
    let type: string | undefined;
    let hasGaps = false;
    let bytes = cells.length * VALUE_BYTES;
    for (const cell of cells) {
      if (typeof cell === "string") bytes += cell.length;
      if (cell === undefined) {
        hasGaps = true;
        continue;
      }
      const next = cellType(cell);
      if (next === undefined || next !== (type ??= next)) return this.array(cells, depth);
    }
    this.spend(bytes);
    const write = SCALARS.get(type ?? "JSON");
    if (!write) return hasGaps ? this.container("Column", ["JSON", cells]) : cells;
    const written = cells.map((cell) => (cell === undefined ? null : write(cell as never)));
    return this.container("Column", [type, written]);
  }
}
