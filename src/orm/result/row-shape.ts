import { quote } from "../../common/errors.js";
import type { ResultMeta } from "../defs/column-types.js";
import type { QueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import { type CellReader, createCellReader } from "./cell-readers.js";
import { isStoredColumn } from "./stored-columns.js";

export interface ReadOptions {
  readonly offsetMinutes: number;
  /** The definition that gave the rows, which tells stored values from computed ones. */
  readonly def?: QueryDef;
}

interface Field {
  readonly key: string;
  readonly alias: string;
  readonly index: number;
  readonly read: CellReader;
}

/** Where in a flat row one level of a nested record is. */
export interface Shape {
  readonly key: string;
  readonly path: string;
  /** A `group` is an object that the query's `select` made, which is there even if all of it is NULL. */
  readonly kind: "many" | "single" | "group";
  readonly fields: Field[];
  readonly children: Shape[];
  /** Its cells and those below it. If all are NULL, the join found no row. */
  readonly cells: number[];
  /** The cells that tell its records apart. */
  identity: number[];
}

const asItIs: CellReader = (cell) => cell;

function splitPath(path: string): [parent: string, key: string] {
  const dot = path.lastIndexOf(".");
  const key = path.slice(dot + 1);
  if (key === "__proto__")
    throw invalidQuery(`The alias ${quote(path)} cannot be a key of a record.`);
  return [dot < 0 ? "" : path.slice(0, dot), key];
}

function cellsOfMany(shape: Shape): number[] {
  return shape.children.flatMap((child) =>
    child.kind === "many" ? child.cells : cellsOfMany(child),
  );
}

/** Works out once, from the aliases, how every row of a result is read. */
export function shapeOf(
  columns: readonly string[],
  meta: ResultMeta,
  { offsetMinutes, def }: ReadOptions,
): { root: Shape; hasMany: boolean } {
  const root: Shape = {
    key: "",
    path: "",
    kind: "many",
    fields: [],
    children: [],
    cells: [],
    identity: [],
  };
  const shapes = new Map([["", root]]);

  /** Notes a cell in the shape at `path` and in those above it, making any that are missing. */
  function place(path: string, index: number): Shape {
    let shape = shapes.get(path);
    if (path !== "") {
      const [parentPath, key] = splitPath(path);
      const parent = place(parentPath, index);
      if (!shape) {
        const join = Object.hasOwn(meta.joins, path) ? meta.joins[path] : undefined;
        const kind = !join ? "group" : join.isSingle ? "single" : "many";
        shapes.set(
          path,
          (shape = { key, path, kind, fields: [], children: [], cells: [], identity: [] }),
        );
        parent.children.push(shape);
      }
    }
    shape!.cells.push(index);
    return shape!;
  }

  columns.forEach((alias, index) => {
    const [path, key] = splitPath(alias);
    const { fields } = place(path, index);
    if (meta.hidden?.includes(alias)) return;
    const kind = Object.hasOwn(meta.columns, alias) ? meta.columns[alias] : undefined;
    let isStored: boolean | undefined;
    const source = {
      alias,
      offsetMinutes,
      isStored: () => (isStored ??= isStoredColumn(def, alias)),
    };
    fields.push({ key, alias, index, read: kind ? createCellReader(kind, source) : asItIs });
  });

  const hasMany = shapes.size > 1 && cellsOfMany(root).length > 0;
  for (const shape of hasMany ? shapes.values() : []) {
    const keys = meta.keys && Object.hasOwn(meta.keys, shape.path) ? meta.keys[shape.path]! : [];
    const keyCells = keys.map((alias) => columns.indexOf(alias));
    const below = new Set(cellsOfMany(shape));
    const hasKey = keyCells.length > 0 && !keyCells.includes(-1);
    shape.identity = hasKey ? keyCells : shape.cells.filter((index) => !below.has(index));
  }
  return { root, hasMany };
}
