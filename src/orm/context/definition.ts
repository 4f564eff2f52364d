import { quote } from "../../common/errors.js";
import { invalidQuery } from "../errors.js";
import { constraintName, indexName } from "../schema/names.js";
import type { AnyProcedure } from "../schema/procedure.js";
import { ForeignKeyBuilder } from "../schema/relations.js";
import type { AnyTable } from "../schema/table.js";
import type { AnyView } from "../schema/view.js";
import type { DbContext } from "./base-context.js";
import { MAX_CODE_LENGTH, MIGRATION_TABLES, RESERVED_PREFIX } from "./migration-table.js";

/** One change to a database that exists already. Its name is recorded, so it must never change. */
export interface Migration<TDb = DbContext> {
  name: string;
  up(db: TDb): unknown;
}

/** A database's tables, views and procedures, by the keys that they have on a `db`. */
export interface DbObjects {
  readonly tables?: Record<string, AnyTable>;
  readonly views?: Record<string, AnyView>;
  readonly procedures?: Record<string, AnyProcedure>;
}

/** What `defineDbContext` gives. */
export interface DbContextDef<
  TTables = Record<string, AnyTable>,
  TViews = Record<string, AnyView>,
  TProcedures = Record<string, AnyProcedure>,
> {
  readonly tables: TTables;
  readonly views: TViews;
  readonly procedures: TProcedures;
  readonly migrations: readonly Migration[];
}

function checkKeys(def: DbContextDef, members: object): void {
  const keys = new Set<string>();
  for (const kind of ["table", "view", "procedure"] as const) {
    for (const [key, builder] of Object.entries<{ kind: string } | undefined>(def[`${kind}s`])) {
      if (builder?.kind !== kind)
        throw invalidQuery(`${quote(key)} in "${kind}s" is not a ${kind}.`);
      // With a `then`, a db would be taken for a promise.
      if (key in members || key === "then")
        throw invalidQuery(
          `The key ${quote(key)} would hide db.${key}. Choose another: the ${kind} can keep its name.`,
        );
      if (keys.has(key))
        throw invalidQuery(
          `The key ${quote(key)} is used twice among tables, views and procedures.`,
        );
      keys.add(key);
    }
  }
}

/** Holds names to the strictest dialect: one set for each schema, in which case counts for nothing. */
function checkNames({ tables, views }: DbContextDef): void {
  const taken = new Set<string>();
  for (const { meta } of new Set([...Object.values(tables), ...Object.values(views)])) {
    const claim = (what: string, name: string, advice = ""): void => {
      const id = JSON.stringify([meta.database, meta.schema, name.toLowerCase()]);
      if (taken.has(id))
        throw invalidQuery(`The name ${quote(name)} of ${what} is used twice.${advice}`);
      taken.add(id);
    };
    if (MIGRATION_TABLES.includes(meta.name))
      throw invalidQuery(`The name ${quote(meta.name)} is kept for the record of migrations.`);
    claim("a table or view", meta.name);
    const { indexes = [], checks = {}, relations = {} } = meta as AnyTable["meta"];
    for (const index of indexes)
      claim("an index", indexName(meta.name, index.meta), " Give one another with .name().");
    for (const key of Object.keys(checks)) claim("a check", constraintName("CK", meta.name, key));
    for (const [key, relation] of Object.entries(relations)) {
      if (relation instanceof ForeignKeyBuilder)
        claim("a foreign key", constraintName("FK", meta.name, key));
    }
  }
}

function checkMigrations(migrations: readonly Migration[]): void {
  const names = new Set<string>();
  for (const migration of migrations) {
    const { name } = migration;
    if (
      typeof name !== "string" ||
      name === "" ||
      name.length > MAX_CODE_LENGTH ||
      name.startsWith(RESERVED_PREFIX)
    ) {
      throw invalidQuery(
        `A migration needs a name of 1 to ${MAX_CODE_LENGTH} characters that does not start with "${RESERVED_PREFIX}", not ${quote(String(name))}.`,
      );
    }
    if (typeof migration.up !== "function")
      throw invalidQuery(`The migration ${quote(name)} needs an up(db) function.`);
    // Most collations of MySQL and SQL Server would take these for the same key.
    const key = name.trimEnd().toLowerCase();
    if (names.has(key)) throw invalidQuery(`Two migrations are named ${quote(name)}.`);
    names.add(key);
  }
}

/** `members` is what a `db` has of its own. */
export function checkDefinition(def: DbContextDef, members: object): void {
  checkKeys(def, members);
  checkNames(def);
  checkMigrations(def.migrations);
}
