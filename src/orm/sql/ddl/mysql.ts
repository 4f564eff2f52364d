import type { ColumnDef } from "../../defs/ddl-def.js";
import type { QueryDefObjectName as Name } from "../../defs/query-def.js";
import { constraintName } from "./constraint-name.js";
import { checkText } from "./literals.js";
import {
  type Constraint,
  type Def,
  type Keys,
  type ObjectKind,
  SchemaWriter,
  type Work,
} from "./schema-writer.js";

const CATALOG: Record<ObjectKind, (name: string) => [view: string, condition: string]> = {
  table: () => ["TABLES", "TABLE_TYPE <> 'VIEW'"],
  view: () => ["TABLES", "TABLE_TYPE = 'VIEW'"],
  column: (name) => ["COLUMNS", `COLUMN_NAME = ${name}`],
  index: (name) => ["STATISTICS", `INDEX_NAME = ${name}`],
  foreignKey: (name) => [
    "TABLE_CONSTRAINTS",
    `CONSTRAINT_TYPE = 'FOREIGN KEY' AND CONSTRAINT_NAME = ${name}`,
  ],
  check: (name) => ["TABLE_CONSTRAINTS", `CONSTRAINT_TYPE = 'CHECK' AND CONSTRAINT_NAME = ${name}`],
};

/** On MariaDB, the invisible column that holds a unique partial index's condition. */
const conditionColumn = (index: string): string => constraintName(`${index}$where`);

export class MysqlWriter extends SchemaWriter {
  protected readonly identity = "AUTO_INCREMENT";
  #escapesBackslashes = true;

  find(kind: ObjectKind, owner: Name, name?: string): string {
    const [view, condition] = CATALOG[kind](this.bind(name));
    return `SELECT 1 FROM information_schema.${view} WHERE ${this.#isTable(owner)} AND ${condition}`;
  }

  findSchema(database?: string): string {
    return `SELECT SCHEMA_NAME FROM information_schema.SCHEMATA WHERE SCHEMA_NAME = ${this.#database(database)}`;
  }

  *clearSchema({ database }: Def<"clearSchema">): Work {
    if (database && (yield* this.ask(this.findSchema(database))).length === 0) {
      return yield* this.run(`CREATE DATABASE ${this.c.name(database)} CHARACTER SET utf8mb4`);
    }
    const here = this.#database(database);
    const tables = yield* this.ask(
      `SELECT IF(TABLE_TYPE = 'VIEW', 'VIEW', 'TABLE'), TABLE_NAME FROM information_schema.TABLES WHERE TABLE_SCHEMA = ${here}`,
    );
    const routines = yield* this.ask(
      `SELECT ROUTINE_TYPE, ROUTINE_NAME FROM information_schema.ROUTINES WHERE ${this.#isNamed("ROUTINE_SCHEMA", here)}`,
    );
    yield* this.#runUnchecked(
      [...tables, ...routines].map(
        ([kind, name]) => `DROP ${kind} IF EXISTS ${this.c.objectName({ database, name: name! })}`,
      ),
    );
  }

  override *createTable(def: Def<"createTable">): Work {
    yield* this.#learnEscaping([def, ...def.columns]);
    const sql = `${this.tableSql(def)} ENGINE=InnoDB${this.#comment(def.description)}`;
    // Naming the character set would also replace the database's collation by the set's default.
    const unicode = yield* this.ask(
      `${this.findSchema(def.table.database)} AND DEFAULT_CHARACTER_SET_NAME = 'utf8mb4'`,
    );
    yield* this.run(unicode.length > 0 ? sql : `${sql} DEFAULT CHARSET=utf8mb4`);
  }

  override *renameTable({ table, newName }: Def<"renameTable">): Work {
    yield* this.alter(table, `RENAME TO ${this.c.objectName({ ...table, name: newName })}`);
  }

  *truncate({ table, cascade }: Def<"truncate">): Work {
    const sql = (name: Name): string => `TRUNCATE TABLE ${this.c.objectName(name)}`;
    if (!cascade) return yield* this.run(sql(table));
    const tables = new Map([[sql(table), table]]);
    for (const parent of tables.values()) {
      for (const { table: child } of yield* this.#keysTo(parent)) tables.set(sql(child), child);
    }
    yield* this.#runUnchecked([...tables.keys()]);
  }

  override *addColumn({ table, column }: Def<"addColumn">): Work {
    yield* this.#learnEscaping([column]);
    const key = column.autoIncrement ? `, ADD KEY (${this.c.name(column.name)})` : "";
    yield* this.alter(table, `ADD COLUMN ${this.columnSql(column)}${key}`);
  }

  *modifyColumn({ table, column }: Def<"modifyColumn">): Work {
    yield* this.#learnEscaping([column]);
    yield* this.alter(table, `MODIFY COLUMN ${this.columnSql(column)}`);
  }

  /** Left alone, MySQL would keep a composite index without the column, and so make it stricter. */
  override *dropColumn({ table, column, cascade }: Def<"dropColumn">): Work {
    if (cascade) this.c.refuse("dropColumn with cascade");
    const isColumn = `${this.#isTable(table)} AND COLUMN_NAME = ${this.bind(column)}`;
    const keys = yield* this.ask(
      `SELECT CONSTRAINT_NAME FROM information_schema.KEY_COLUMN_USAGE WHERE ${isColumn} AND REFERENCED_TABLE_NAME IS NOT NULL`,
    );
    const changes = keys.map(([name]) => `DROP FOREIGN KEY ${this.c.name(name!)}`);
    for (const [name] of yield* this.ask(
      `SELECT INDEX_NAME FROM information_schema.STATISTICS WHERE ${isColumn}`,
    )) {
      changes.push(yield* this.#dropIndexSql(table, name!));
    }
    yield* this.alter(table, [...changes, `DROP COLUMN ${this.c.name(column)}`].join(", "));
  }

  *dropPrimaryKey({ table }: Def<"dropPrimaryKey">): Work {
    yield* this.alter(table, "DROP PRIMARY KEY");
  }

  override *dropConstraint({ kind, table, name }: Constraint): Work {
    const check = this.c.target.isMariaDb ? "CONSTRAINT" : "CHECK";
    yield* this.alter(
      table,
      `DROP ${kind === "check" ? check : "FOREIGN KEY"} ${this.c.name(name)}`,
    );
  }

  /**
   * There are no partial indexes. A plain one covers all rows instead. A unique one gets a last
   * part that is NULL outside the condition, as rows with a NULL never conflict.
   */
  override *addIndex({ table, index }: Def<"addIndex">): Work {
    yield* this.#learnEscaping([index]);
    const name = constraintName(index.name);
    let [before, parts] = ["", this.indexColumnsSql(index)];
    if (index.unique && index.where?.length) {
      const flag = `(CASE WHEN ${this.c.conditions(index.where)} THEN 1 END)`;
      const column = this.c.name(conditionColumn(name));
      if (this.c.target.isMariaDb)
        before = `ADD COLUMN ${column} TINYINT AS ${flag} VIRTUAL INVISIBLE, `;
      parts += `, ${before ? column : flag}`;
    }
    const head = `${before}ADD ${index.unique ? "UNIQUE " : ""}INDEX ${this.c.name(name)}`;
    yield* this.alter(table, `${head} (${parts})${this.#comment(index.description)}`);
  }

  *dropIndex(table: Name, name: string): Work {
    yield* this.alter(table, yield* this.#dropIndexSql(table, name));
  }

  *switchFk(_table: Name, isEnabled: boolean): Work {
    yield* this.run(`SET foreign_key_checks = ${isEnabled ? 1 : 0}`);
  }

  /** MySQL reads the word CASCADE, and does nothing about it. */
  protected override *drop(
    kind: "TABLE" | "VIEW",
    name: Name,
    options: { ifExists?: boolean; cascade?: boolean },
  ): Work {
    const views = new Map<string, Name>();
    if (options.cascade) {
      for (const key of yield* this.#keysTo(name)) yield* this.dropConstraint(key);
      for (const view of yield* this.#viewsOf(name)) views.set(this.c.objectName(view), view);
      for (const used of views.values()) {
        for (const view of yield* this.#viewsOf(used)) views.set(this.c.objectName(view), view);
      }
    }
    yield* super.drop(kind, name, { ifExists: options.ifExists });
    for (const view of views.keys()) yield* this.run(`DROP VIEW ${view}`);
  }

  protected override columnSql(column: ColumnDef): string {
    return super.columnSql(column) + this.#comment(column.description);
  }

  /** InnoDB wants an index that starts with the auto-increment column. */
  protected override keysSql(keys: Keys): string[] {
    const { primaryKey, autoColumn } = keys;
    const needsIndex = autoColumn !== undefined && primaryKey[0] !== autoColumn;
    return [...super.keysSql(keys), ...(needsIndex ? [`KEY (${this.c.name(autoColumn)})`] : [])];
  }

  /** A comment can only be a quoted string, so a backslash in one depends on the SQL mode. */
  *#learnEscaping(described: readonly { description?: string }[]): Work {
    if (!described.some(({ description }) => description && checkText(description).includes("\\")))
      return;
    const [[mode = ""] = []] = yield* this.ask("SELECT @@SESSION.sql_mode");
    this.#escapesBackslashes = !mode.includes("NO_BACKSLASH_ESCAPES");
  }

  #comment(text: string | undefined): string {
    if (!text) return "";
    return ` COMMENT '${checkText(text).replace(this.#escapesBackslashes ? /['\\]/g : /'/g, "$&$&")}'`;
  }

  *#dropIndexSql(table: Name, name: string): Work<string> {
    const column = conditionColumn(name);
    const isPartial = this.c.target.isMariaDb && (yield* this.has("column", table, column));
    return `DROP INDEX ${this.c.name(name)}${isPartial ? `, DROP COLUMN ${this.c.name(column)}` : ""}`;
  }

  *#runUnchecked(statements: readonly string[]): Work {
    const [[before] = []] = yield* this.ask("SELECT @@SESSION.foreign_key_checks");
    yield* this.run("SET foreign_key_checks = 0");
    try {
      for (const sql of statements) yield* this.run(sql);
    } finally {
      if (before !== "0") yield* this.run("SET foreign_key_checks = 1");
    }
  }

  *#keysTo({ database, name }: Name): Work<Constraint[]> {
    const rows = yield* this.ask(
      `SELECT CONSTRAINT_SCHEMA, TABLE_NAME, CONSTRAINT_NAME FROM information_schema.REFERENTIAL_CONSTRAINTS WHERE ${this.#isNamed("UNIQUE_CONSTRAINT_SCHEMA", this.#database(database))} AND ${this.#isNamed("REFERENCED_TABLE_NAME", this.bind(name))}`,
    );
    return rows.map(([database, table, name]) => ({
      kind: "foreignKey",
      table: { database, name: table! },
      name: name!,
    }));
  }

  /** MariaDB keeps no list of what a view uses, but stores its text with every name in full. */
  *#viewsOf({ database, name }: Name): Work<Name[]> {
    const fullName = `CONCAT('\`', REPLACE(${this.#database(database)}, '\`', '\`\`'), '\`.', ${this.bind(this.c.name(name))})`;
    const rows = yield* this.ask(
      `SELECT TABLE_SCHEMA, TABLE_NAME FROM information_schema.VIEWS WHERE LOCATE(CAST(${fullName} AS BINARY), CAST(VIEW_DEFINITION AS BINARY)) > 0`,
    );
    return rows.map(([database, name]) => ({ database, name: name! }));
  }

  #database(database: string | undefined): string {
    return database ? this.bind(database) : "DATABASE()";
  }

  #isTable({ database, name }: Name): string {
    return `TABLE_SCHEMA = ${this.#database(database)} AND TABLE_NAME = ${this.bind(name)}`;
  }

  /** The catalog may ignore case where the server's names do not. */
  #isNamed(column: string, name: string): string {
    return `${column} = ${name} AND (@@lower_case_table_names > 0 OR CAST(${column} AS BINARY) = CAST(${name} AS BINARY))`;
  }
}
