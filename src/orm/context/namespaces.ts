import type { Dialect } from "../defs/column-types.js";
import type { DbContext } from "./base-context.js";
import type { DbContextDef } from "./definition.js";

const quoted = (name: string, open: string, close = open): string =>
  open + name.replaceAll(close, close + close) + close;

/** The statement that creates a place for tables, where the dialect has one that a connection can make. */
function creation(
  dialect: Dialect | undefined,
  database?: string,
  schema?: string,
): [string, unknown[]?] | undefined {
  if (dialect === "mysql" && database)
    return [`CREATE DATABASE IF NOT EXISTS ${quoted(database, "`")}`];
  if (dialect === "postgresql" && schema)
    return [`CREATE SCHEMA IF NOT EXISTS ${quoted(schema, '"')}`];
  if (dialect !== "mssql" || !schema) return undefined;
  // CREATE SCHEMA must be alone in its batch, and run in the database that is to hold it.
  const prefix = database ? `${quoted(database, "[", "]")}.` : "";
  return [`EXEC ${prefix}sys.sp_executesql @p1`, [`CREATE SCHEMA ${quoted(schema, "[", "]")}`]];
}

/** Creates the schemas (on MySQL, the databases) that the definition needs and the server lacks. */
export async function createNamespaces(db: DbContext, def: DbContextDef): Promise<void> {
  const { dialect } = db.getExecutor(true);
  const builders = [def.tables, def.views, def.procedures].flatMap((group) =>
    Object.values<{ meta: { name: string } }>(group),
  );
  const seen = new Set<string>();
  for (const { database, schema } of [
    db,
    ...builders.map((builder) => db.getQueryDefObjectName(builder)),
  ]) {
    const statement = creation(dialect, database, schema);
    if (!statement || seen.has(JSON.stringify(statement))) continue;
    seen.add(JSON.stringify(statement));
    // Asked first, as even "if not exists" needs the right to create one.
    if (!(await db.schemaExists(database, schema))) await db.executeParametrized(...statement);
  }
}
