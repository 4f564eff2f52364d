import { quote } from "../../common/errors.js";
import { isPlainObject } from "../../common/shapes.js";
import type { ColumnPrimitive, ResultMeta } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import { inferColumnPrimitiveStr } from "../expr/to-expr.js";

/** What callbacks are given. */
export interface Columns {
  readonly [name: string]: ExprUnit | Columns | [Columns];
}

/** A query's columns, both nested and flat. Queries share shapes, so none is ever changed. */
export interface Shape {
  readonly columns: Columns;
  /** By dotted alias, as are `select` and `meta`. */
  readonly units: Readonly<Record<string, ExprUnit>>;
  readonly select: Record<string, Expr>;
  readonly meta: ResultMeta;
  /** Whether it holds a list, so that several rows make one record. */
  readonly hasLists: boolean;
}

export const isList = (value: unknown): value is [Columns] => Array.isArray(value);

export function checkName(name: string): void {
  if (typeof name === "string" && name !== "" && name !== "__proto__" && !name.includes("."))
    return;
  throw invalidQuery(
    `${quote(String(name))} cannot name a field. To nest fields, use an object, not a dot.`,
  );
}

export function shapeOf(columns: Columns): Shape {
  const meta: ResultMeta = { columns: {}, joins: {} };
  const units: Record<string, ExprUnit> = {};
  const select: Record<string, Expr> = {};
  let hasLists = false;
  function add(level: Columns, prefix: string): void {
    for (const name in level) {
      const value = level[name]!;
      const alias = prefix + name;
      if (value instanceof ExprUnit) {
        units[alias] = value;
        select[alias] = value.expr;
        meta.columns[alias] = value.dataType;
      } else {
        hasLists ||= isList(value);
        meta.joins[alias] = { isSingle: !isList(value) };
        add(isList(value) ? value[0] : value, `${alias}.`);
      }
    }
  }
  add(columns, "");
  return { columns, units, select, meta, hasLists };
}

function toField(value: unknown, name: string): Columns[string] {
  if (value instanceof ExprUnit) return value;
  if (isPlainObject(value)) return toColumns(value);
  if (Array.isArray(value)) {
    if (value.length === 1) return [toColumns(value[0])];
    throw invalidQuery(
      `The list ${quote(name)} must hold one record, which stands for each of its items.`,
    );
  }
  if (value === undefined || value === null) return new ExprUnit("string", { type: "value" });
  const constant = value as ColumnPrimitive;
  return new ExprUnit(inferColumnPrimitiveStr(constant), { type: "value", value: constant }, true);
}

/** Checks what a `select` callback gave, and turns its plain values into expressions. */
export function toColumns(selection: unknown): Columns {
  const names = isPlainObject(selection) ? Object.keys(selection) : [];
  if (names.length === 0)
    throw invalidQuery("select needs an object with at least one field, such as { id: row.id }.");
  const columns: Record<string, Columns[string]> = {};
  for (const name of names) {
    checkName(name);
    columns[name] = toField((selection as Record<string, unknown>)[name], name);
  }
  return columns;
}

export function mapColumns(
  columns: Columns,
  map: (unit: ExprUnit, alias: string) => ExprUnit,
  prefix = "",
): Columns {
  const mapped: Record<string, Columns[string]> = {};
  for (const name in columns) {
    const value = columns[name]!;
    if (value instanceof ExprUnit) mapped[name] = map(value, prefix + name);
    else if (isList(value)) mapped[name] = [mapColumns(value[0], map, `${prefix}${name}.`)];
    else mapped[name] = mapColumns(value, map, `${prefix}${name}.`);
  }
  return mapped;
}

export const columnAt = (as: string, name: string): Expr => ({ type: "column", path: [as, name] });

/** The columns as they are seen from outside a subquery that selects them. */
export function readFrom(as: string, columns: Columns): Columns {
  return mapColumns(
    columns,
    (unit, alias) => new ExprUnit(unit.dataType, columnAt(as, alias), unit.isNotNull),
  );
}

/** The columns as they are seen through an outer join. */
export function nullable(columns: Columns): Columns {
  return mapColumns(columns, (unit) =>
    unit.isNotNull ? new ExprUnit(unit.dataType, unit.expr) : unit,
  );
}
