import { rethrowForCaller } from "../../common/caller-stack.js";
import { quote } from "../../common/errors.js";
import { isPlainObject } from "../../common/shapes.js";
import type { DefValue, ResultMeta } from "../defs/column-types.js";
import type { Placeholder } from "../defs/expr-def.js";
import type { SelectQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import type { DbContextBase } from "../executor.js";
import { visitExprs } from "./expr-tree.js";
import { toDefValue } from "./write-values.js";

function substitute(node: unknown, values: Record<string, DefValue>): unknown {
  if (Array.isArray(node)) return node.map((item) => substitute(item, values));
  if (!isPlainObject(node)) return node;
  if (node.type === "placeholder") return { type: "value", value: values[node.name as string] };
  return Object.fromEntries(
    Object.entries(node).map(([key, child]) => [key, substitute(child, values)]),
  );
}

/** A query that is compiled once, and run with values for its placeholders. */
export class PreparedQuery<TResult, TValues extends object = Record<string, unknown>> {
  readonly #db: DbContextBase;
  readonly #def: SelectQueryDef;
  readonly #meta: ResultMeta;
  readonly #placeholders: Placeholder[] = [];

  /** @internal */
  constructor(db: DbContextBase, def: SelectQueryDef, meta: ResultMeta) {
    this.#db = db;
    this.#def = def;
    this.#meta = meta;
    visitExprs(def, (expr) => void (expr.type === "placeholder" && this.#placeholders.push(expr)));
  }

  /** Runs it on the `db` that prepared it, or on another of the same ORM. */
  async execute(values: TValues, db: DbContextBase = this.#db): Promise<TResult[]> {
    const bound = this.#bind((values ?? {}) as Record<string, unknown>);
    const executor = db.getExecutor(true);
    if (executor.executePrepared)
      return (await executor
        .executePrepared(this.#def, this.#meta, bound)
        .catch(rethrowForCaller)) as TResult[];
    const [rows = []] = await db.executeDefs<TResult>(
      [substitute(this.#def, bound) as SelectQueryDef],
      [this.#meta],
    );
    return rows;
  }

  #bind(values: Record<string, unknown>): Record<string, DefValue> {
    const bound: Record<string, DefValue> = {};
    for (const { name, kind, nullable } of this.#placeholders) {
      const value = Object.hasOwn(values, name) ? (values[name] ?? undefined) : undefined;
      if (value === undefined && !nullable)
        throw invalidQuery(`The placeholder ${quote(name)} needs a value.`);
      bound[name] = toDefValue(value, kind, name);
    }
    for (const name in values) {
      if (!Object.hasOwn(bound, name))
        throw invalidQuery(`The query has no placeholder named ${quote(name)}.`);
    }
    return bound;
  }
}
