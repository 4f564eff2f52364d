import type { QueryDefObjectName } from "../../defs/query-def.js";
import { Compilation, type Target } from "../compilation.js";
import type { Step } from "./steps.js";

/** The columns of a MySQL table's primary key. */
export function* findPrimaryKey(
  target: Target,
  { database, name }: QueryDefObjectName,
): Step<string[]> {
  const c = new Compilation(target);
  const { rows } = yield c.finish(
    "SELECT COLUMN_NAME FROM information_schema.STATISTICS WHERE INDEX_NAME = 'PRIMARY'" +
      ` AND TABLE_SCHEMA = ${database ? c.bind(database) : "DATABASE()"} AND TABLE_NAME = ${c.bind(name)}` +
      " ORDER BY SEQ_IN_INDEX",
  );
  return rows.map(([column]) => String(column));
}

const postgresColumnsOf = (table: string): string =>
  `attrelid = CAST(CAST(${table} AS text) AS regclass) AND attnum > 0 AND NOT attisdropped`;

/** The auto-increment column of a PostgreSQL or SQL Server table. */
export function* findIdentity(target: Target, table: QueryDefObjectName): Step<string | undefined> {
  const c = new Compilation(target);
  const name = c.bind(c.objectName(table));
  const { rows } = yield c.finish(
    c.dialect === "postgresql"
      ? `SELECT attname FROM pg_attribute WHERE CASE WHEN ${postgresColumnsOf(name)}` +
          ` THEN pg_get_serial_sequence(${name}, attname) IS NOT NULL END AND ${postgresColumnsOf(name)} ORDER BY attnum`
      : `SELECT name FROM ${c.objectName({ database: table.database, schema: "sys", name: "identity_columns" })}` +
          ` WHERE object_id = OBJECT_ID(${name})`,
  );
  return rows[0]?.[0] as string | undefined;
}

/**
 * For each column of a PostgreSQL table that can be sent as an array, the array's type as SQL. It
 * has no length, since a cast would cut text that the column should refuse.
 */
export function* findArrayTypes(
  target: Target,
  table: QueryDefObjectName,
): Step<Map<string, string>> {
  const c = new Compilation(target);
  const { rows } = yield c.finish(
    "SELECT attname, format_type(typarray, -1) FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid" +
      ` WHERE ${postgresColumnsOf(c.bind(c.objectName(table)))}` +
      " AND typarray <> 0 AND typdelim = ',' AND typtype IN ('b', 'e')",
  );
  return new Map(rows as [string, string][]);
}
