import { quote } from "../../common/errors.js";
import type { Expr } from "../defs/expr-def.js";
import { invalidQuery } from "../errors.js";

/** Each column of a table or subquery, and whether it is hidden. */
export type Columns = ReadonlyMap<string, boolean>;

export interface Relation {
  readonly columns: Columns;
  /** Set for the table that a statement writes, whose columns are reached another way. */
  readonly reach?: (column: string) => Expr;
}

/** The aliases and CTEs that one place in a definition can see. */
export class Scope {
  readonly relations = new Map<string, Relation>();
  readonly ctes = new Map<string, Columns>();

  constructor(private readonly outer?: Scope) {}

  add(alias: string, relation: Relation): void {
    if (this.relations.has(alias))
      throw invalidQuery(`The alias ${quote(alias)} is used twice in one query.`);
    this.relations.set(alias, relation);
  }

  relation(alias: string): Relation {
    const relation = this.relations.get(alias) ?? this.outer?.relation(alias);
    if (!relation) throw invalidQuery(`No table has the alias ${quote(alias)} here.`);
    return relation;
  }

  cte(name: string): Columns {
    const columns = this.ctes.get(name) ?? this.outer?.cte(name);
    if (!columns) throw invalidQuery(`No CTE is named ${quote(name)} here.`);
    return columns;
  }
}
