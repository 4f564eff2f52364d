import type { ResultMeta } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import { ExprUnit } from "../expr/expr-unit.js";
import { columnsRead } from "./expr-tree.js";
import { type Identity, mergesRows, type QueryState } from "./query-state.js";
import { mapColumns, type Shape, shapeOf } from "./shape.js";

/** A query's flat columns, with those that are needed only to tell records apart. */
export interface KeyedShape {
  readonly units: Record<string, ExprUnit>;
  /** For the root (`""`) and each list, its key's aliases. Absent where no key is known. */
  readonly keys: Record<string, string[]>;
  readonly hidden: string[];
}

/** The innermost list that holds an alias, or `""` for the root. */
function levelOf(alias: string, joins: ResultMeta["joins"]): string {
  for (let end = alias.lastIndexOf("."); end > 0; end = alias.lastIndexOf(".", end - 1)) {
    if (joins[alias.slice(0, end)]?.isSingle === false) return alias.slice(0, end);
  }
  return "";
}

/** The aliases of the root and of each list, outer ones first. */
export function levelsOf({ columns, joins }: ResultMeta): Map<string, string[]> {
  const levels = new Map<string, string[]>([["", []]]);
  for (const path in joins) if (!joins[path]!.isSingle) levels.set(path, []);
  for (const alias in columns) levels.get(levelOf(alias, joins))!.push(alias);
  return levels;
}

export function isSameExpr(a: Expr, b: Expr): boolean {
  return (
    a === b ||
    (a.type === "column" &&
      b.type === "column" &&
      a.path[0] === b.path[0] &&
      a.path[1] === b.path[1])
  );
}

/** Finds what tells records apart at each level: the keys of the tables that the level reads. */
export function withKeys(state: QueryState): KeyedShape {
  const { shape, identities } = state;
  const keyed: KeyedShape = { units: { ...shape.units }, keys: {}, hidden: [] };
  if (mergesRows(state)) return keyed;

  const root = identities[0]!;
  const levels = levelsOf(shape.meta);
  const reads = (alias: string, { scope }: Identity): boolean =>
    columnsRead(shape.select[alias]!).some((path) => path.startsWith(`${scope}.`));
  const readBy = (aliases: string[]): Identity[] =>
    identities.filter((identity) => aliases.some((alias) => reads(alias, identity)));
  // A list made of the root's own columns groups the root's rows by the values outside it.
  const isRegrouped = [...levels].some(
    ([path, aliases]) =>
      path !== "" && aliases.length > 0 && !readBy(aliases).some(({ isList }) => isList),
  );

  const settled = new Map<string, Identity[]>();
  for (const [path, aliases] of levels) {
    const above = path === "" ? [] : settled.get(levelOf(path, shape.meta.joins))!;
    let own = readBy(aliases).filter((identity) => !above.includes(identity));
    if (path === "")
      own = isRegrouped ? [] : [root, ...own.filter((identity) => identity !== root)];
    settled.set(path, [...above, ...own]);
    if (!own.some(({ keys }) => keys)) continue;

    const aliasFor = (key: ExprUnit): string => {
      const visible = aliases.find((alias) => isSameExpr(shape.select[alias]!, key.expr));
      if (visible !== undefined) return visible;
      const alias = `${path && `${path}.`}~key${keyed.hidden.length}`;
      keyed.units[alias] = key;
      keyed.hidden.push(alias);
      return alias;
    };
    const keys = own.flatMap(
      (identity) =>
        identity.keys?.map(aliasFor) ?? aliases.filter((alias) => reads(alias, identity)),
    );
    keyed.keys[path] = [...new Set(keys)];
  }
  return keyed;
}

/** Makes a list's constants and computed values NULL where its join found no row, or they would make up an item. */
export function withoutPhantoms(state: QueryState): Shape {
  const { units, keys } = withKeys(state);
  const { columns, meta } = state.shape;
  return shapeOf(
    mapColumns(columns, (unit, alias) => {
      const level = levelOf(alias, meta.joins);
      const key = level === "" || unit.expr.type === "column" ? undefined : keys[level];
      if (!key) return unit;
      const conditions = key.map((name): Expr => ({
        type: "not",
        arg: { type: "null", arg: units[name]!.expr },
      }));
      return new ExprUnit(unit.dataType, {
        type: "if",
        condition: { type: "or", conditions },
        then: unit.expr,
      });
    }),
  );
}
