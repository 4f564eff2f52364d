import { quote } from "../../common/errors.js";
import type { ResultMeta } from "../defs/column-types.js";
import type { Expr } from "../defs/expr-def.js";
import type { ExecProcQueryDef } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import type { DbContextBase } from "../executor.js";
import type { ColumnBuilderRecord } from "../schema/column.js";
import type { InferColumnExprs, InferColumns } from "../schema/infer.js";
import type { ProcedureBuilder } from "../schema/procedure.js";
import { toValueExpr } from "./write-values.js";

/** A call of a stored procedure. */
export class Executable<TParams extends ColumnBuilderRecord, TReturns extends ColumnBuilderRecord> {
  readonly #db: DbContextBase;
  readonly #builder: ProcedureBuilder<TParams, TReturns>;

  constructor(db: DbContextBase, builder: ProcedureBuilder<TParams, TReturns>) {
    this.#db = db;
    this.#builder = builder;
  }

  /** What `execute` would run, as data. */
  getExecProcQueryDef(params?: InferColumnExprs<TParams>): ExecProcQueryDef {
    const given: Record<string, unknown> = params ?? {};
    const declared: ColumnBuilderRecord = this.#builder.meta.params ?? {};
    const subject = `The procedure ${quote(this.#builder.meta.name)}`;
    const unknown = Object.keys(given).find((name) => !Object.hasOwn(declared, name));
    if (unknown !== undefined)
      throw invalidQuery(`${subject} has no parameter named ${quote(unknown)}.`);

    // Parameters are passed by position, so each must be there, in the declared order.
    const exprs: Record<string, Expr> = {};
    for (const [name, { meta }] of Object.entries(declared)) {
      const value = given[name] === undefined ? meta.default : given[name];
      if (value === undefined && !meta.nullable)
        throw invalidQuery(`${subject} needs the parameter ${quote(name)}.`);
      exprs[name] = toValueExpr(value, given[name] === undefined ? "string" : meta.type, name);
    }
    const def: ExecProcQueryDef = {
      type: "execProc",
      procedure: this.#db.getQueryDefObjectName(this.#builder),
    };
    return Object.keys(exprs).length > 0 ? { ...def, params: exprs } : def;
  }

  /** Calls the procedure, and gives the rows of each of its result sets. */
  async execute(params?: InferColumnExprs<TParams>): Promise<InferColumns<TReturns>[][]> {
    const { returns } = this.#builder.meta;
    const meta: ResultMeta | undefined = returns && {
      columns: Object.fromEntries(
        Object.entries(returns).map(([name, column]) => [name, column.meta.type]),
      ),
      joins: {},
    };
    return this.#db.executeDefs([this.getExecProcQueryDef(params)], [meta]);
  }
}

/** Gives a function that starts a call of the procedure. */
export function executable<
  TParams extends ColumnBuilderRecord,
  TReturns extends ColumnBuilderRecord,
>(
  db: DbContextBase,
  builder: ProcedureBuilder<TParams, TReturns>,
): () => Executable<TParams, TReturns> {
  return () => new Executable(db, builder);
}
