import { quote } from "../../common/errors.js";
import type { QueryDef } from "../defs/query-def.js";
import { DbError, DbErrorCode } from "../errors.js";
import { ForeignKeyBuilder } from "../schema/relations.js";
import type { AnyTable } from "../schema/table.js";
import type { DbContext } from "./base-context.js";
import type { DbContextDef } from "./definition.js";
import { inDependencyOrder } from "./view-order.js";

const IF_MISSING = { ifNotExists: true };
const IF_THERE = { ifExists: true };

/** One builder may be there under two keys. */
const distinct = <T>(builders: Record<string, T>): T[] => [...new Set(Object.values(builders))];

/** The statements that create all that is missing. None drops data, and all can be run again. */
function creationDefs(
  db: DbContext,
  def: DbContextDef,
  existing: ReadonlySet<AnyTable>,
): QueryDef[] {
  const tables = distinct(def.tables);
  const defs: QueryDef[] = tables
    .filter((table) => !existing.has(table))
    .map((table) => db.getCreateTableQueryDef(table));
  defs.push(
    ...inDependencyOrder(
      distinct(def.views).map((view) => db.getCreateViewQueryDef(view, IF_MISSING)),
    ),
  );
  for (const procedure of distinct(def.procedures)) {
    const create = db.getCreateProcQueryDef(procedure);
    defs.push(db.getDropProcQueryDef(procedure, IF_THERE), create);
  }
  for (const table of tables) {
    for (const [name, relation] of Object.entries(table.meta.relations ?? {})) {
      if (!(relation instanceof ForeignKeyBuilder)) continue;
      // Not every dialect can add a constraint "if not exists".
      if (existing.has(table)) defs.push(db.getDropForeignKeyQueryDef(table, name, IF_THERE));
      defs.push(db.getAddForeignKeyQueryDef(table, name));
    }
  }
  for (const table of tables) {
    const options = existing.has(table) ? IF_MISSING : undefined;
    for (const index of table.meta.indexes ?? [])
      defs.push(db.getAddIndexQueryDef(table, index, options));
  }
  return defs;
}

/** Throws what the dialect would refuse, and runs nothing. */
function rehearse(db: DbContext, statement: QueryDef): void {
  db.getExecutor(true).build?.(statement);
}

/** Every migration is about to be recorded as applied, which an older table would make untrue. */
async function checkColumns(db: DbContext, table: AnyTable): Promise<void> {
  const from = db.getQueryDefObjectName(table);
  const columns = Object.keys(table.meta.columns ?? {});
  const select = Object.fromEntries(
    columns.map((name) => [name, { type: "column" as const, path: ["t", name] }]),
  );
  try {
    await db.executeDefs([{ type: "select", from, as: "t", select, top: 1 }]);
  } catch (error) {
    if (!(error instanceof DbError) || error.code !== DbErrorCode.QUERY_FAILED) throw error;
    const problem = `The table ${quote(from.name)} exists, but its columns cannot be read as defined (${error.message})`;
    throw new DbError(
      error.code,
      `${problem}. Alter it to match, or drop it, and initialize again.`,
      error.originalError,
    );
  }
}

/** Creates the objects of a database that has no record of migrations, keeping the tables that it has. */
export async function createObjects(db: DbContext, def: DbContextDef): Promise<void> {
  const existing = new Set<AnyTable>();
  for (const table of distinct(def.tables)) {
    if (!(await db.tableExists(table))) continue;
    await checkColumns(db, table);
    existing.add(table);
  }
  const statements = creationDefs(db, def, existing);
  for (const statement of statements) rehearse(db, statement);
  for (const statement of statements) await db.executeDefs([statement]);
}

/** Clears the context's schema, and drops just the defined objects from any other. */
export async function clearObjects(db: DbContext, def: DbContextDef): Promise<void> {
  // A mistake in the definition must show before anything is dropped.
  for (const statement of creationDefs(db, def, new Set())) rehearse(db, statement);
  await db.clearSchema();
  for (const builder of [...distinct(def.views), ...distinct(def.tables)]) {
    const { database, schema } = db.getQueryDefObjectName(builder);
    if (database === db.database && schema === db.schema) continue;
    if (builder.kind === "view") await db.dropView(builder, { ...IF_THERE, cascade: true });
    else await db.dropTable(builder, { ...IF_THERE, cascade: true });
  }
}
