import type { DefValue } from "../../defs/column-types.js";
import type { Expr } from "../../defs/expr-def.js";
import { invalidQuery } from "../../errors.js";
import { isGiven } from "../../expr/to-expr.js";
import type { Compilation } from "../compilation.js";
import { renderStored } from "./assignments.js";

/** An expression among a record's plain values. No definition can forge one. */
export class Computed {
  constructor(readonly expr: Expr) {}
}

export type Cell = DefValue | Computed;
export type NewRow = Record<string, Cell>;

/** Records that one statement inserts. */
export interface Batch {
  readonly records: readonly NewRow[];
  /** Each column that any of them gives. */
  readonly columns: readonly string[];
  /** Whether all of them give all of those. */
  readonly isUniform: boolean;
}

export interface BatchRules {
  maxRows: number;
  maxParams: number;
  /** Whether records must give the same columns, for a statement in which `DEFAULT` cannot stand. */
  isUniform?: boolean;
  /** A column that all records of a batch give, or none. */
  identity?: string;
  /** Columns whose values, taken together, must not repeat in a batch. */
  distinctBy?: readonly string[];
}

/** Of text and bytes in a batch. At three bytes a character, it is well within MySQL's packet. */
const MAX_LENGTH = 1_000_000;

export function cellOf(record: NewRow, name: string): Cell {
  return Object.hasOwn(record, name) ? record[name] : undefined;
}

export function renderCell(c: Compilation, cell: Cell): string {
  if (cell === undefined) return "DEFAULT";
  if (cell === null) return "NULL";
  return cell instanceof Computed ? renderStored(c, cell.expr) : c.bind(cell);
}

/** Text that is the same for equal lists of values. */
export function fingerprint(values: readonly unknown[]): string {
  return JSON.stringify(values.map(String));
}

function takeBatch(all: readonly NewRow[], start: number, rules: BatchRules): Batch {
  const { identity, distinctBy } = rules;
  const idKind = (record: NewRow): "given" | null | undefined => {
    const id = identity === undefined ? undefined : cellOf(record, identity);
    return isGiven(id) ? "given" : id;
  };
  const columns = new Set<string>();
  const keys = new Set<string>();
  let cells = 0;
  let length = 0;
  let end = start;
  for (; end < all.length && end - start < rules.maxRows; end++) {
    const record = all[end]!;
    if (typeof record !== "object" || record === null)
      throw invalidQuery(`Record ${end} of an insert is not an object.`);
    const added: string[] = [];
    let count = 0;
    for (const name of Object.keys(record)) {
      const value = record[name];
      if (value === undefined) continue;
      count++;
      if (typeof value === "string" || value instanceof Uint8Array) length += value.length;
      if (!columns.has(name)) added.push(name);
    }
    const key = distinctBy?.map((name) => cellOf(record, name));
    const print = key?.every(isGiven) ? fingerprint(key) : undefined;
    if (end > start) {
      // An empty record has a spelling of its own, and so goes alone.
      if (count === 0 || cells === 0) break;
      if (cells + count > rules.maxParams || length > MAX_LENGTH) break;
      if (rules.isUniform && (added.length > 0 || count !== columns.size)) break;
      if (idKind(record) !== idKind(all[start]!)) break;
      if (print !== undefined && keys.has(print)) break;
    }
    if (print !== undefined) keys.add(print);
    for (const name of added) columns.add(name);
    cells += count;
  }
  return {
    records: all.slice(start, end),
    columns: [...columns],
    isUniform: cells === (end - start) * columns.size,
  };
}

/** Cuts records into runs, never reordering them, so that ids and output rows follow the input. */
export function splitRecords(records: readonly NewRow[], rules: BatchRules): Batch[] {
  const batches: Batch[] = [];
  for (let start = 0; start < records.length; start += batches.at(-1)!.records.length) {
    batches.push(takeBatch(records, start, rules));
  }
  return batches;
}
