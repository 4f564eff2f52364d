import { quote } from "../../common/errors.js";
import type { Dialect } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import type { JoinQueryDef, QueryDefObjectName, SelectQueryDef } from "../defs/query-def.js";
import { forbidden, invalidQuery } from "../errors.js";
import { PRIVATE } from "./private-name.js";
import type { RuleBook } from "./rule-book.js";
import { type Columns, Scope } from "./scope.js";

/** Expressions that cannot fail on a row's value, or that only ever see rows which passed the filter. */
const INFALLIBLE = new Set<string>([
  ...["eq", "ne", "gt", "lt", "gte", "lte", "between", "null", "not", "in", "notIn", "and", "or"],
  ...["exists", "inQuery", "is", "if", "switch", "coalesce", "lower", "upper"],
  ...["count", "sum", "avg", "min", "max"],
]);

function mayFail(expr: Expr): boolean {
  if (expr.type !== "like" && expr.type !== "ilike") return !INFALLIBLE.has(expr.type);
  // PostgreSQL refuses a pattern that ends in an escape, but only once a row has matched up to it.
  const { pattern } = expr;
  return (
    pattern.type !== "value" || typeof pattern.value !== "string" || pattern.value.endsWith("\\")
  );
}

interface Rewritten<TDef> {
  readonly def: TDef;
  readonly columns: Columns;
  readonly scope: Scope;
}

const hiddenError = (column: string): Error =>
  forbidden(
    `The policy hides the column ${quote(column)}: it can be selected, which leaves it out, and nothing else.`,
  );

/** Combined queries must hide the same columns, or what is hidden in one would be compared or shown. */
function commonColumns([first = new Map(), ...others]: Columns[]): Columns {
  for (const other of others) {
    for (const [name, isHidden] of other)
      if (isHidden !== (first.get(name) ?? false)) throw hiddenError(name);
  }
  return first;
}

/**
 * Puts in place of each table a subquery of the rows and columns that the caller may see. What the
 * caller wrote then has no way to reach the rest, wherever in a query the table stands.
 */
export class ReadRewriter {
  /** Whether anything rewritten so far could raise an error on some row. */
  sawFallible = false;

  /**
   * A database may test the caller's condition on a row before the filter, and a failure would
   * then tell of a row that is not the caller's. `isFenced` forbids that, at the cost of indexes.
   */
  constructor(
    readonly book: RuleBook,
    private readonly dialect: Dialect | undefined,
    readonly isFenced: boolean,
  ) {}

  /** A whole statement, with hidden columns left out of its result. */
  statement(given: SelectQueryDef): SelectQueryDef {
    const { def, columns } = this.select(given, new Scope());
    const shown = Object.entries(def.select ?? {}).filter(([alias]) => !columns.get(alias));
    return shown.length > 0 ? { ...def, select: Object.fromEntries(shown) } : def;
  }

  /** A query whose values are used, so that it may not select a hidden column. */
  values(given: SelectQueryDef, outer: Scope): Rewritten<SelectQueryDef> {
    const rewritten = this.select(given, outer);
    for (const [name, isHidden] of rewritten.columns) if (isHidden) throw hiddenError(name);
    return rewritten;
  }

  /** A hidden column that is only selected becomes NULL, and stays hidden in the queries around. */
  select<TDef extends SelectQueryDef>(
    given: TDef,
    outer: Scope,
    isOuterLocked = false,
  ): Rewritten<TDef> {
    const def = { ...given };
    const isLocked = isOuterLocked || Boolean(given.lock);
    const withCtes = this.#ctes(def, outer);
    const scope = new Scope(withCtes);
    let columns: Columns = new Map();
    if (given.from !== undefined) {
      [def.from, columns] = this.#source(given.from, withCtes, isLocked);
      scope.add(given.as, { columns });
    }
    def.joins = this.joins(given.joins, scope);
    def.where = this.expr(given.where, scope);
    def.groupBy = this.expr(given.groupBy, scope);
    def.having = this.expr(given.having, scope);
    def.orderBy = this.expr(given.orderBy, scope);
    if (!given.select) return { def, columns, scope };

    const entries = Object.entries(given.select).map(([alias, expr]) => ({
      alias,
      expr,
      isHidden: expr.type === "column" && this.#isHidden(expr.path, scope),
    }));
    def.select = Object.fromEntries(
      entries.map(({ alias, expr, isHidden }) => [
        alias,
        isHidden ? { type: "value" } : this.expr(expr, scope),
      ]),
    );
    return {
      def,
      columns: new Map(entries.map(({ alias, isHidden }) => [alias, isHidden])),
      scope,
    };
  }

  /** Adds each join to `scope`, for the later ones and the rest of the query to see. */
  joins(joins: JoinQueryDef[] | undefined, scope: Scope): JoinQueryDef[] | undefined {
    return joins?.map((join) => {
      const { def, columns, scope: inner } = this.select(join, scope);
      if (join.select) scope.add(join.as, { columns });
      else for (const [alias, relation] of inner.relations) scope.add(alias, relation);
      return def;
    });
  }

  /** Rewrites an expression, or any list or part of one. */
  expr<T>(node: T, scope: Scope): T {
    if (typeof node !== "object" || node === null) return node;
    if (Array.isArray(node)) return node.map((item: unknown) => this.expr(item, scope)) as T;
    const expr = node as unknown as Expr;
    switch (expr.type) {
      case "value":
      case "placeholder":
      case "excluded":
        return node;
      case "column":
        return this.#column(expr.path, scope) as T;
      case "exists":
        return { type: "exists", query: this.select(expr.query, scope).def } as T;
      case "raw":
      case "custom":
        throw forbidden("The policy does not allow raw SQL or custom functions.");
      case "regexp":
        // SQLite's is JavaScript's, which no time limit can interrupt.
        if ((this.dialect ?? "sqlite") === "sqlite")
          throw forbidden("The policy does not allow regexp on SQLite.");
        break;
      default:
    }
    this.sawFallible ||= "type" in node && mayFail(expr);
    const fields = Object.entries(node).map(([key, child]: [string, unknown]) => {
      const isQuery = (child as SelectQueryDef | undefined)?.type === "select";
      return [
        key,
        isQuery ? this.values(child as SelectQueryDef, scope).def : this.expr(child, scope),
      ];
    });
    return Object.fromEntries(fields) as T;
  }

  #isHidden(path: string[], scope: Scope): boolean {
    const [alias = "", column = ""] = path;
    const isHidden = path.length === 2 ? scope.relation(alias).columns.get(column) : undefined;
    if (isHidden === undefined)
      throw invalidQuery(`There is no column ${quote(path.join("."))} here.`);
    return isHidden;
  }

  #column(path: string[], scope: Scope): Expr {
    const [alias = "", column = ""] = path;
    if (this.#isHidden(path, scope)) throw hiddenError(column);
    return scope.relation(alias).reach?.(column) ?? { type: "column", path: [alias, column] };
  }

  /** Rewrites the CTEs of `def` in place, and gives the scope that has them. */
  #ctes(def: SelectQueryDef, outer: Scope): Scope {
    if (!def.ctes && !def.with) return outer;
    const scope = new Scope(outer);
    def.ctes = def.ctes?.map(({ name, query }) => {
      const rewritten = this.select(query, scope);
      scope.ctes.set(name, rewritten.columns);
      return { name, query: rewritten.def };
    });
    if (def.with) {
      const { name } = def.with;
      const base = this.select(def.with.base, scope);
      scope.ctes.set(name, base.columns);
      const step = this.select(def.with.recursive, scope);
      commonColumns([base.columns, step.columns]);
      def.with = { name, base: base.def, recursive: step.def };
    }
    return scope;
  }

  #source(
    from: NonNullable<SelectQueryDef["from"]>,
    scope: Scope,
    isLocked: boolean,
  ): [SelectQueryDef["from"], Columns] {
    if (typeof from === "string") return [from, scope.cte(from)];
    if (Array.isArray(from)) {
      const members = from.map((member) => this.select(member, scope, isLocked));
      return [members.map(({ def }) => def), commonColumns(members.map(({ columns }) => columns))];
    }
    if (!("type" in from)) return this.#table(from, isLocked);
    const { def, columns } = this.select(from, scope, isLocked);
    return [def, columns];
  }

  #table(name: QueryDefObjectName, isLocked: boolean): [SelectQueryDef, Columns] {
    const rule = this.book.find(name);
    rule.need("select");
    // A lock keeps others from writing, which is more than a reader may do.
    if (isLocked && !rule.allows("delete")) rule.need("update");
    const columns = new Map(
      Object.keys(rule.kinds).map((column) => [column, rule.isHidden(column)]),
    );
    const shown = [...columns.keys()].filter((column) => !rule.isHidden(column));
    if (shown.length === 0)
      throw forbidden(`The policy hides every column of ${quote(name.name)}.`);

    const where = rule.filter(PRIVATE);
    const select = Object.fromEntries(
      shown.map((column): [string, Expr] => [column, { type: "column", path: [PRIVATE, column] }]),
    );
    // No database moves a condition into a subquery that has a limit.
    const top = this.isFenced && where.length > 0 ? Number.MAX_SAFE_INTEGER : undefined;
    return [{ type: "select", from: rule.name, as: PRIVATE, select, where, top }, columns];
  }
}
