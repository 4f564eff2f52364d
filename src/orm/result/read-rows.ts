import { quote } from "../../common/errors.js";
import { toHex } from "../../common/hex.js";
import type { ResultMeta } from "../defs/column-types.js";
import { DbError, DbErrorCode, invalidQuery } from "../errors.js";
import type { Row } from "../executor.js";
import type { ResultSet } from "../sql/plan.js";
import { type ReadOptions, type Shape, shapeOf } from "./row-shape.js";

type Cells = readonly unknown[];

/** A record being built, with the records of each child shape by their identity. */
interface Node {
  readonly record: Row;
  readonly children: (Map<unknown, Node> | undefined)[];
}

const NO_CHILDREN: Node["children"] = [];

function readFields({ fields }: Shape, cells: Cells): Row {
  const record: Row = {};
  let at = 0;
  try {
    for (; at < fields.length; at++) {
      const field = fields[at]!;
      const cell = cells[field.index];
      record[field.key] = cell === null || cell === undefined ? undefined : field.read(cell);
    }
  } catch (error) {
    if (error instanceof DbError) throw error;
    const problem = `A value of the column ${quote(fields[at]!.alias)} is not of the type that the query expects.`;
    throw new DbError(DbErrorCode.INVALID_VALUE, problem, error);
  }
  return record;
}

function isPresent(shape: Shape, cells: Cells): boolean {
  if (shape.kind === "group") return true;
  for (const index of shape.cells)
    if (cells[index] !== null && cells[index] !== undefined) return true;
  return false;
}

function readRecord(shape: Shape, cells: Cells): Row {
  const record = readFields(shape, cells);
  for (const child of shape.children) {
    record[child.key] = isPresent(child, cells) ? readRecord(child, cells) : undefined;
  }
  return record;
}

function textOf(cell: unknown): string {
  if (cell === null || cell === undefined) return "";
  return cell instanceof Uint8Array
    ? toHex(cell)
    : typeof cell === "bigint"
      ? String(cell)
      : JSON.stringify(cell);
}

function identityOf({ identity }: Shape, cells: Cells): unknown {
  const first = cells[identity[0]!];
  if (identity.length === 1 && typeof first !== "object") return first;
  let text = "";
  for (const index of identity) text += `${textOf(cells[index])},`;
  return text;
}

function createNode(shape: Shape, cells: Cells): Node {
  const record = readFields(shape, cells);
  for (const child of shape.children) record[child.key] = undefined;
  return { record, children: shape.children.length > 0 ? [] : NO_CHILDREN };
}

/** Adds what a row holds below `parent`. Each record is found by its identity, so the time is linear. */
function addChildren(shape: Shape, { record, children }: Node, cells: Cells): void {
  for (let at = 0; at < shape.children.length; at++) {
    const child = shape.children[at]!;
    if (!isPresent(child, cells)) continue;
    const siblings = (children[at] ??= new Map<unknown, Node>());
    const identity = child.kind === "group" ? undefined : identityOf(child, cells);
    let node = siblings.get(identity);
    if (!node) {
      if (child.kind !== "many" && siblings.size > 0) {
        throw invalidQuery(
          `The single join ${quote(child.path)} found several rows. Use join, or top(1) inside it.`,
        );
      }
      siblings.set(identity, (node = createNode(child, cells)));
      if (child.kind === "many") ((record[child.key] ??= []) as Row[]).push(node.record);
      else record[child.key] = node.record;
    }
    addChildren(child, node, cells);
  }
}

/** Turns flat rows into typed records, nested by their dotted aliases. */
export function readRows(
  { columns, rows }: ResultSet,
  meta: ResultMeta,
  options: ReadOptions,
): Row[] {
  if (rows.length === 0) return [];
  const { root, hasMany } = shapeOf(columns, meta, options);
  if (!hasMany) return rows.map((cells) => readRecord(root, cells));

  const nodes = new Map<unknown, Node>();
  for (const cells of rows) {
    const identity = identityOf(root, cells);
    let node = nodes.get(identity);
    if (!node) nodes.set(identity, (node = createNode(root, cells)));
    addChildren(root, node, cells);
  }
  return Array.from(nodes.values(), (node) => node.record);
}
