import { AGGREGATES, type Expr } from "../defs/expr-def.js";

/** Calls `visit` for each expression within a definition, and goes into it unless that gives `false`. */
export function visitExprs(node: unknown, visit: (expr: Expr) => boolean | void): void {
  if (typeof node !== "object" || node === null) return;
  const { type } = node as { type?: unknown };
  if (typeof type === "string") {
    if (visit(node as Expr) === false || type === "value" || type === "column") return;
  }
  for (const child of Object.values(node)) visitExprs(child, visit);
}

/** How expressions depend on other rows of their own query. */
export interface Reach {
  readonly hasAggregate: boolean;
  readonly hasWindow: boolean;
}

export const OWN_ROW: Reach = { hasAggregate: false, hasWindow: false };

export function reachOf(exprs: readonly Expr[]): Reach {
  const reach = { hasAggregate: false, hasWindow: false };
  function visit(expr: Expr): boolean {
    if (expr.type === "window") {
      reach.hasWindow = true;
      visitExprs([Object.values(expr.fn), expr.spec], visit);
      return false;
    }
    if (expr.type === "rowNum") reach.hasWindow = true;
    if (AGGREGATES.has(expr.type)) reach.hasAggregate = true;
    return (expr.type as string) !== "select";
  }
  for (const expr of exprs) if (expr.type !== "column") visitExprs(expr, visit);
  return reach;
}

/** The columns that an expression reads, each as `alias.column`. */
export function columnsRead(expr: Expr): string[] {
  const paths: string[] = [];
  visitExprs(expr, (part) => void (part.type === "column" && paths.push(part.path.join("."))));
  return paths;
}
