import type { Expr } from "../defs/expr-def.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import { ExprUnit } from "../expr/expr-unit.js";
import { createState, type QueryState } from "./query-state.js";
import { mergeCtes, toInnerDef, wrap } from "./select-def.js";
import {
  checkName,
  columnAt,
  mapColumns,
  nullable,
  readFrom,
  type Shape,
  shapeOf,
} from "./shape.js";

/** SQL pairs the columns of combined queries by position, so each is put in the first one's order. */
function alignedDef(state: QueryState, aliases: string[], what: string): SelectQueryDef {
  const select: Record<string, Expr> = {};
  for (const alias of aliases) {
    const expr = state.shape.select[alias];
    if (!expr)
      throw invalidQuery(
        `Each query of ${what} must select the same fields: ${aliases.join(", ")}.`,
      );
    select[alias] = expr;
  }
  return toInnerDef(state, select);
}

const isNullConstant = ({ expr }: ExprUnit): boolean =>
  expr.type === "value" && expr.value === undefined;

function combinedShape(states: QueryState[], as: string): Shape {
  return shapeOf(
    mapColumns(states[0]!.shape.columns, (first, alias) => {
      const units = states.map(({ shape }) => shape.units[alias]!);
      const { dataType } = units.find((unit) => !isNullConstant(unit)) ?? first;
      return new ExprUnit(
        dataType,
        columnAt(as, alias),
        units.every(({ isNotNull }) => isNotNull),
      );
    }),
  );
}

export function combine(
  states: QueryState[],
  how: SelectQueryDef["combine"],
  alias?: string,
): QueryState {
  if (states.length < 2)
    throw invalidQuery("A union, intersect or except needs at least two queries.");
  const { db } = states[0]!;
  const aliases = [...new Set(states.flatMap(({ shape }) => Object.keys(shape.select)))];
  const from = states.map((state) => alignedDef(state, aliases, "a union, intersect or except"));
  const as = alias ?? db.getNextAlias();
  const ctes = states.map((state) => state.ctes).reduce(mergeCtes);
  return { ...createState(db, from, as, combinedShape(states, as)), combine: how, ctes };
}

/** Gives a function that starts a query on the CTE, under an alias. */
export function defineCte(state: QueryState, name: string): (as: string) => QueryState {
  checkName(name);
  const ctes = mergeCtes(state.ctes, [{ name, query: toInnerDef(state) }]);
  return (as) => ({
    ...createState(state.db, name, as, shapeOf(readFrom(as, state.shape.columns))),
    ctes,
  });
}

/** Another query as the start of a join or of a recursive part. */
export function readAs(state: QueryState, as: string): QueryState {
  const isWholeCte =
    typeof state.from === "string" &&
    !state.with &&
    !state.isProjected &&
    Object.keys(toInnerDef(state)).length === 4;
  if (!isWholeCte) return wrap(state, as);
  return {
    ...createState(state.db, state.from, as, shapeOf(readFrom(as, state.shape.columns))),
    ctes: state.ctes,
  };
}

/** `build` is given a function that joins a query to `self`, the rows found so far. */
export function recursive(
  base: QueryState,
  build: (withSelf: (start: QueryState) => QueryState) => QueryState,
): QueryState {
  const { db } = base;
  const name = db.getNextAlias();
  const step = build((start) => {
    const as = `${start.as}.self`;
    // Whether a column can be NULL in later rounds is not known until the step is built.
    const self = nullable(readFrom(as, base.shape.columns));
    const shape = shapeOf({ ...start.shape.columns, self: [self] });
    return { ...start, shape, joins: [{ type: "select", from: name, as, isSingle: false }] };
  });
  const aliases = Object.keys(base.shape.select);
  const cte = {
    name,
    base: toInnerDef(base),
    recursive: alignedDef(step, aliases, "a recursive query"),
  };
  const as = db.getNextAlias();
  return {
    ...createState(db, name, as, combinedShape([base, step], as)),
    with: cte,
    ctes: mergeCtes(base.ctes, step.ctes),
  };
}
