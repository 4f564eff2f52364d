import type { DbContextExecutor } from "../executor.js";
import { type Executable, executable } from "../query/executable.js";
import { type Queryable, queryable } from "../query/queryable.js";
import type { AnyProcedure, ProcedureBuilder } from "../schema/procedure.js";
import { checkRelations } from "../schema/relation-checks.js";
import type { AnyTable } from "../schema/table.js";
import type { AnyView } from "../schema/view.js";
import { DbContext, type DbContextOptions } from "./base-context.js";
import {
  checkDefinition,
  type DbContextDef,
  type DbObjects,
  type Migration,
} from "./definition.js";
import { Session } from "./session.js";

export type { DbContextDef };

type None = Record<never, never>;

type TableStarts<T> = {
  readonly [K in keyof T]: T[K] extends AnyTable
    ? () => Queryable<T[K]["$inferSelect"], T[K]>
    : never;
};
type ViewStarts<T> = {
  readonly [K in keyof T]: T[K] extends AnyView
    ? () => Queryable<T[K]["$inferSelect"], never>
    : never;
};
type ProcedureStarts<T> = {
  readonly [K in keyof T]: T[K] extends AnyProcedure
    ? () => Executable<T[K]["$params"], T[K]["$returns"]>
    : never;
};

/** The type of a `db`, from `typeof` a definition, or from a part of one such as `{ tables: typeof tables }`. */
export type DbContextInstance<TDef extends DbObjects> = DbContext &
  (TDef extends { tables: infer T } ? TableStarts<T> : unknown) &
  (TDef extends { views: infer T } ? ViewStarts<T> : unknown) &
  (TDef extends { procedures: infer T } ? ProcedureStarts<T> : unknown);

/** Gathers a database's objects and migrations. Each key becomes a function on a `db`. */
export function defineDbContext<
  TTables extends Record<string, AnyTable> = None,
  TViews extends Record<string, AnyView> = None,
  TProcedures extends Record<string, AnyProcedure> = None,
>(config: {
  tables?: TTables;
  views?: TViews;
  procedures?: TProcedures;
  migrations?: readonly Migration<
    NoInfer<DbContextInstance<{ tables: TTables; views: TViews; procedures: TProcedures }>>
  >[];
}): DbContextDef<TTables, TViews, TProcedures> {
  const def = {
    tables: { ...config.tables } as TTables,
    views: { ...config.views } as TViews,
    procedures: { ...config.procedures } as TProcedures,
    migrations: [...(config.migrations ?? [])] as Migration[],
  };
  checkDefinition(def, DbContext.prototype);
  return def;
}

const classes = new WeakMap<DbContextDef, typeof DbContext>();

/** The functions live on a prototype, so a `db` costs the same to make however many tables it has. */
function createClass(def: DbContextDef): typeof DbContext {
  class Db extends DbContext {}
  function define(key: string, start: (db: DbContext) => unknown): void {
    Object.defineProperty(Db.prototype, key, {
      get(this: DbContext) {
        return start(this);
      },
    });
  }
  for (const [key, source] of [...Object.entries(def.tables), ...Object.entries(def.views)]) {
    // No sooner: while modules that import each other load, a target may not exist yet.
    checkRelations(source);
    define(key, (db) => queryable(db, source));
  }
  for (const [key, procedure] of Object.entries(def.procedures))
    define(key, (db) => executable(db, procedure as ProcedureBuilder));
  return Db;
}

/** Creates a `db` that runs its queries on `executor`. */
export function createDbContext<TDef extends DbContextDef>(
  def: TDef,
  executor: DbContextExecutor,
  options: DbContextOptions = {},
): DbContextInstance<TDef> {
  let Db = classes.get(def);
  if (!Db) classes.set(def, (Db = createClass(def)));
  return new Db(def, new Session(executor), options) as DbContextInstance<TDef>;
}
