import { mapValues } from "../../../common/map-values.js";
import type { Expr } from "../../defs/expr-def.js";
import type { JoinQueryDef, SelectQueryDef } from "../../defs/query-def.js";

/** A select or a join on its way to SQL. */
export interface Query extends JoinQueryDef {
  /** Where there is no `select`: columns to give besides all of the source's. */
  extras?: Record<string, Expr>;
  /** A rollup that is to be written as it stands. */
  isNativeRollup?: boolean;
  /** A join that has been turned into a derived table and a condition. */
  isDerived?: boolean;
}

export type Column = Extract<Expr, { type: "column" }>;

type ExprMap = (expr: Expr) => Expr;
type QueryMap = (query: Query) => Query;
type ColumnMap = (column: Column) => Expr;

export const column = (alias: string, name: string): Column => ({
  type: "column",
  path: [alias, name],
});

export function isQuery(from: Query["from"]): from is SelectQueryDef {
  return typeof from === "object" && (from as Partial<Query> | null)?.type === "select";
}

/** The subqueries that a query reads from. */
export function sourcesOf({ from }: Query): Query[] {
  if (Array.isArray(from)) return from;
  return isQuery(from) ? [from] : [];
}

export function mapSources({ from }: Query, map: QueryMap): Query["from"] {
  if (Array.isArray(from)) return from.map((member) => map(member));
  return isQuery(from) ? map(from) : from;
}

/** Maps an expression's operands. It goes by shape, so that a new tag needs no case here. */
export function mapOperands(
  expr: Expr,
  onExpr: ExprMap,
  onQuery: QueryMap = (query) => query,
): Expr {
  if (expr.type === "column" || expr.type === "value" || expr.type === "placeholder") return expr;
  const visit = (node: unknown, key?: string): unknown => {
    if (typeof node !== "object" || node === null || key === "targetType") return node;
    if (Array.isArray(node)) return node.map((item) => visit(item));
    const fields = node as Record<string, unknown>;
    if (fields.type === "select") return onQuery(node as Query);
    // A window's function has the tag of an aggregate, but is not an expression.
    return fields.type === undefined || key === "fn"
      ? mapValues(fields, visit)
      : onExpr(node as Expr);
  };
  return mapValues(expr as Record<string, unknown>, visit) as Expr;
}

/** Maps the expressions that are computed once rows have been joined, filtered and grouped. */
export function mapOutputs(query: Query, map: ExprMap): Query {
  return {
    ...query,
    select: query.select && mapValues(query.select, (expr) => map(expr)),
    extras: query.extras && mapValues(query.extras, (expr) => map(expr)),
    having: query.having?.map((expr) => map(expr)),
    orderBy: query.orderBy?.map(([expr, direction, nulls]) => [map(expr), direction, nulls]),
  };
}

function mapClauses(query: Query, map: ExprMap): Query {
  return {
    ...mapOutputs(query, map),
    where: query.where?.map(map),
    groupBy: query.groupBy?.map(map),
  };
}

/** Whether an expression has a node that passes the test, its subqueries aside. */
export function contains(expr: Expr, test: (node: Expr) => boolean): boolean {
  let isFound = false;
  const visit: ExprMap = (node) => {
    isFound ||= test(node);
    return isFound ? node : mapOperands(node, visit);
  };
  visit(expr);
  return isFound;
}

/** The table aliases that a query brings into scope. */
export function aliasesOf(query: Query): string[] {
  return [
    query.as,
    ...(query.joins ?? []).flatMap((join) => (join.select ? join.as : aliasesOf(join))),
  ];
}

/** Replaces the columns that an expression takes from outside itself. */
export function replaceColumns(expr: Expr, map: ColumnMap): Expr {
  if (expr.type === "column") return map(expr);
  return mapOperands(
    expr,
    (operand) => replaceColumns(operand, map),
    (query) => replaceOuterColumns(query, map),
  );
}

/** Replaces the columns in a query's clauses and joins, those of its own tables included. */
export function replaceScopeColumns(query: Query, map: ColumnMap): Query {
  const joins = query.joins?.map((join) => replaceOuterColumns(join, map));
  return { ...mapClauses(query, (expr) => replaceColumns(expr, map)), joins };
}

/** Replaces the columns that a query takes from the queries around it. */
export function replaceOuterColumns(query: Query, map: ColumnMap): Query {
  const own = aliasesOf(query);
  const inSource: QueryMap = (source) => replaceOuterColumns(source, map);
  const cte = query.with;
  return {
    ...replaceScopeColumns(query, (found) => (own.includes(found.path[0]!) ? found : map(found))),
    from: mapSources(query, inSource),
    with: cte && { name: cte.name, base: inSource(cte.base), recursive: inSource(cte.recursive) },
    ctes: query.ctes?.map((named) => ({ name: named.name, query: inSource(named.query) })),
  };
}

/** The columns that an expression or a query takes from outside itself. */
export function outerColumns(node: Expr | Query): Column[] {
  const columns: Column[] = [];
  const note: ColumnMap = (found) => {
    columns.push(found);
    return found;
  };
  if (node.type === "select") replaceOuterColumns(node, note);
  else replaceColumns(node, note);
  return columns;
}

export const outerAliases = (node: Expr | Query): string[] =>
  outerColumns(node).map(({ path }) => path[0]!);

export const isCorrelated = (query: Query): boolean => outerColumns(query).length > 0;

/** Whether two parts of a definition say the same. One that crossed a network shares no objects. */
export function isSame(a: unknown, b: unknown): boolean {
  if (a === b) return true;
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return false;
  if (a.constructor !== b.constructor) return false;
  // Dates, UUIDs and bytes are told apart by their text.
  if (a.constructor !== Object && !Array.isArray(a))
    return (a as Uint8Array).toString() === (b as Uint8Array).toString();
  return Object.keys({ ...a, ...b }).every((key) =>
    isSame(Reflect.get(a, key), Reflect.get(b, key)),
  );
}
