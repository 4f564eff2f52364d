import type { QueryDefObjectName } from "../../defs/query-def.js";
import { Compilation, type Target } from "../compilation.js";
import type { Step } from "./steps.js";

const mysqlRowsOf = (c: Compilation, { database, name }: QueryDefObjectName): string =>
  `TABLE_SCHEMA = ${database ? c.bind(database) : "DATABASE()"} AND TABLE_NAME = ${c.bind(name)}`;

/** The columns of a MySQL table's primary key. */
export function* findPrimaryKey(target: Target, table: QueryDefObjectName): Step<string[]> {
  const c = new Compilation(target);
  const { rows } = yield c.finish(
    `SELECT COLUMN_NAME FROM information_schema.STATISTICS WHERE ${mysqlRowsOf(c, table)}` +
      " AND INDEX_NAME = 'PRIMARY' ORDER BY SEQ_IN_INDEX",
  );
  return rows.map(([column]) => String(column));
}

const postgresColumnsOf = (table: string): string =>
  `attrelid = CAST(CAST(${table} AS text) AS regclass) AND attnum > 0 AND NOT attisdropped`;

function identityQuery(c: Compilation, table: QueryDefObjectName): string {
  if (c.dialect === "mysql") {
    return `SELECT COLUMN_NAME FROM information_schema.COLUMNS WHERE ${mysqlRowsOf(c, table)} AND EXTRA LIKE '%auto_increment%'`;
  }
  const name = c.bind(c.objectName(table));
  if (c.dialect === "mssql") {
    const catalog = c.objectName({
      database: table.database,
      schema: "sys",
      name: "identity_columns",
    });
    return `SELECT name FROM ${catalog} WHERE object_id = OBJECT_ID(${name})`;
  }
  // OFFSET keeps the function, which fails on a name that the table lacks, from being applied first.
  return (
    `SELECT attname FROM (SELECT attname FROM pg_attribute WHERE ${postgresColumnsOf(name)} OFFSET 0) AS a` +
    ` WHERE pg_get_serial_sequence(${name}, attname) IS NOT NULL`
  );
}

/** A table's auto-increment column, on any dialect but SQLite. */
export function* findIdentity(target: Target, table: QueryDefObjectName): Step<string | undefined> {
  const c = new Compilation(target);
  const { rows } = yield c.finish(identityQuery(c, table));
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
