import type { DbContext } from "../context/base-context.js";
import {
  createDbContext,
  type DbContextDef,
  type DbContextInstance,
} from "../context/db-context.js";
import type { DbContextExecutor } from "../executor.js";
import { PolicedConnection } from "./policed-connection.js";
import type { Policies } from "./policies.js";

const nothing = async (): Promise<void> => {};

/** Runs `work` in a transaction on `db`, with a `db` that is held to the policies for `ctx`. */
export function withPolicies<TContext, TDef extends DbContextDef, TResult>(
  db: DbContext,
  policies: Policies<TContext, TDef>,
  ctx: TContext,
  work: (db: DbContextInstance<TDef>) => TResult | Promise<TResult>,
): Promise<TResult> {
  return db.transaction((tx) => {
    const namespace = { database: tx.database, schema: tx.schema };
    // `tx` has the connection and the transaction, and ends them by what `work` does.
    const borrowed: DbContextExecutor = {
      dialect: tx.getExecutor(true).dialect,
      connect: nothing,
      close: nothing,
      beginTransaction: nothing,
      commitTransaction: nothing,
      rollbackTransaction: nothing,
      executeDefs: (defs, metas) => tx.executeDefs(defs, metas),
    };
    const connection = new PolicedConnection(borrowed, namespace);
    const executor: DbContextExecutor = {
      ...borrowed,
      beginTransaction: () => connection.beginTransaction(),
      commitTransaction: () => connection.commitTransaction(),
      rollbackTransaction: () => connection.rollbackTransaction(),
      executeDefs: (defs, metas) => connection.executeDefs(policies, ctx, defs, metas),
    };
    const policed = createDbContext(policies.dbContextDef, executor, namespace);
    return policed.connect(() => work(policed));
  });
}
