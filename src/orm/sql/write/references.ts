import { mapValues } from "../../../common/map-values.js";
import type { Expr } from "../../defs/expr-def.js";
import type { QueryDefObjectName, SelectQueryDef } from "../../defs/query-def.js";
import { column } from "../select/query-tree.js";

type Node = Expr | SelectQueryDef;

export const ONE: Expr = { type: "raw", sql: "1", params: [] };

/** A `top` that takes every row, and keeps MySQL from merging a derived table into its statement. */
export const ALL_ROWS = Number.MAX_SAFE_INTEGER;

/** Whether `test` holds for any expression or query in a piece of a definition. */
export function contains(tree: unknown, test: (node: Node) => boolean): boolean {
  if (typeof tree !== "object" || tree === null) return false;
  const node = tree as Node;
  if (node.type === "value") return false;
  return test(node) || Object.values(tree).some((child) => contains(child, test));
}

function mapChildren<T extends object>(tree: T, map: (child: unknown) => unknown): T {
  return (
    Array.isArray(tree) ? tree.map(map) : mapValues(tree as Record<string, unknown>, map)
  ) as T;
}

/** Copies a piece of a definition, replacing the columns of these aliases wherever no subquery hides them. */
export function replaceColumns<T>(
  tree: T,
  aliases: readonly string[],
  replace: (alias: string, name: string) => Expr,
): T {
  if (typeof tree !== "object" || tree === null) return tree;
  const node = tree as unknown as Node;
  if (node.type === "value") return tree;
  if (node.type === "column") {
    const [alias, name] = node.path;
    return name !== undefined && aliases.includes(alias!) ? (replace(alias!, name) as T) : tree;
  }
  const visible =
    node.type === "select"
      ? aliases.filter((alias) => alias !== node.as && !node.joins?.some(({ as }) => as === alias))
      : aliases;
  return mapChildren(tree, (child) => replaceColumns(child, visible, replace));
}

export function renameAlias<T>(tree: T, from: string, to: string): T {
  return replaceColumns(tree, [from], (_, name) => column(to, name));
}

function isFrom(node: Node, table: QueryDefObjectName): node is SelectQueryDef {
  return (
    node.type === "select" && (node.from as QueryDefObjectName | undefined)?.name === table.name
  );
}

export function readsTable(tree: unknown, table: QueryDefObjectName): boolean {
  return contains(tree, (node) => isFrom(node, table));
}

/** Makes subqueries read a copy of the table, as MySQL forbids reading the one being written (error 1093). */
export function readingCopyOf<T>(tree: T, table: QueryDefObjectName): T {
  if (typeof tree !== "object" || tree === null) return tree;
  const node = tree as unknown as Node;
  if (node.type === "value") return tree;
  if (!isFrom(node, table)) return mapChildren(tree, (child) => readingCopyOf(child, table));
  const copy: SelectQueryDef = { type: "select", from: node.from, as: "~copy", top: ALL_ROWS };
  return { ...readingCopyOf({ ...node, from: undefined }, table), from: copy } as T;
}
