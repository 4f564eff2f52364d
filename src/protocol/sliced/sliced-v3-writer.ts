import { MIN_ROWS, type Table, toTable } from "../table.js";
import { cellType, SCALARS, type V3Writer } from "../v3-writer.js";
import { ITEM_RUN, SlicedWriter } from "./sliced-writer.js";
import type { Sliced } from "./slices.js";

/** `toTable`, a run of rows at a time. */
function* tableOf(rows: unknown[]): Sliced<Table | undefined> {
  const { length } = rows;
  const table = toTable(rows.slice(0, MIN_ROWS));
  if (!table) return undefined;
  const { keys, columns } = table;
  const step = Math.ceil(ITEM_RUN / keys.length);
  for (let at = MIN_ROWS; at < length; at += step) {
    yield;
    // Led by rows already taken, a run is long enough and is held to the same keys.
    const run = toTable(rows.slice(at - MIN_ROWS, at + step));
    if (run?.keys.length !== keys.length) return undefined;
    if (run.keys.some((key, index) => key !== keys[index])) return undefined;
    run.columns.forEach((cells, index) => columns[index]!.push(...cells.slice(MIN_ROWS)));
  }
  return table;
}

/** Adds version 3's tables and escapes, so that a big message is as compact as a small one. */
export class SlicedV3Writer extends SlicedWriter<V3Writer> {
  protected override whole(value: unknown, depth: number): unknown {
    const { writer } = this;
    const { tablesLeft, attachedBytes } = writer;
    const attached = writer.attachments?.length ?? 0;
    try {
      return super.whole(value, depth);
    } catch (error) {
      Object.assign(writer, { tablesLeft, attachedBytes });
      writer.attachments?.splice(attached);
      throw error;
    }
  }

  protected override object(object: Record<string, unknown>, depth: number): Sliced {
    const fields = super.object(object, depth);
    return "__type__" in object ? this.tagged("Object", fields) : fields;
  }

  protected override *array(items: unknown[], depth: number): Sliced {
    const table = this.writer.mayTabulate(depth) ? yield* tableOf(items) : undefined;
    yield* table ? this.tagged("Table", this.#table(table, depth)) : this.items(items, depth);
  }

  *#table({ keys, columns }: Table, depth: number): Sliced {
    this.writer.tablesLeft--;
    yield* this.items(keys, depth, "[[", "]");
    for (const cells of columns) {
      this.put(",");
      yield* this.#column(cells, depth + 1);
    }
    this.put("]");
    this.writer.tablesLeft++;
  }

  *#column(cells: unknown[], depth: number): Sliced {
    let type: string | undefined;
    let hasGaps = false;
    for (let at = 0; at < cells.length; at++) {
      if (at % ITEM_RUN === ITEM_RUN - 1) yield;
      if (cells[at] === undefined) {
        hasGaps = true;
        continue;
      }
      const next = cellType(cells[at]);
      if (next === undefined || next !== (type ??= next)) return yield* this.array(cells, depth);
    }
    const write = SCALARS.get((type ??= "JSON"));
    if (!write && !hasGaps) return yield* this.items(cells, depth);
    for (let at = 0; at < cells.length; at++) {
      if (at % ITEM_RUN === ITEM_RUN - 1) yield;
      if (cells[at] === undefined) cells[at] = null;
      else if (write) cells[at] = write(cells[at] as never);
    }
    yield* this.tagged("Column", this.items(cells, depth, `["${type}",[`, "]]"));
  }
}
