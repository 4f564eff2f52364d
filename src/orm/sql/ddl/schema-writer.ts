import { quote } from "../../../common/errors.js";
import type { DefValue } from "../../defs/column-types.js";
import type {
  CheckDef,
  ColumnDef,
  DdlQueryDef,
  ForeignKeyDef,
  IndexDef,
} from "../../defs/ddl-def.js";
import type { QueryDefObjectName as Name } from "../../defs/query-def.js";
import { invalidQuery } from "../../errors.js";
import { Compilation, type Target } from "../compilation.js";
import type { Statement, StatementResult } from "../plan.js";
import { renderCheck } from "../expressions/render-expression.js";
import { constraintName } from "./constraint-name.js";
import { renderDataType } from "./data-types.js";
import { renderDefault } from "./defaults.js";

/** Part of a plan's steps. */
export type Work<T = void> = Generator<Statement, T, StatementResult>;

export type Def<T extends DdlQueryDef["type"]> = Extract<DdlQueryDef, { type: T }>;

/** What the catalog can be asked for. The last four are parts of a table. */
export type ObjectKind = "table" | "view" | "column" | "index" | "foreignKey" | "check";

export interface Constraint {
  kind: "foreignKey" | "check";
  table: Name;
  name: string;
}

/** A table's primary key, which may be empty, and its auto-increment column. */
export interface Keys {
  primaryKey: readonly string[];
  autoColumn?: string;
}

const ACTIONS = new Map([
  ["cascade", "CASCADE"],
  ["setNull", "SET NULL"],
  ["restrict", "RESTRICT"],
  ["noAction", "NO ACTION"],
]);

/** Changes of the schema in standard SQL. Each dialect overrides what it does otherwise. */
export abstract class SchemaWriter {
  /** Writes DDL, with its values as literals. */
  readonly c: Compilation;
  readonly #bound: Compilation;

  constructor(target: Target) {
    this.c = new Compilation(target, true);
    this.#bound = new Compilation(target);
  }

  /** A query that gives a row if the object exists. */
  abstract find(kind: ObjectKind, owner: Name, name?: string): string;
  abstract findSchema(database?: string, schema?: string): string;
  abstract clearSchema(def: Def<"clearSchema">): Work;
  abstract truncate(def: Def<"truncate">): Work;
  abstract modifyColumn(def: Def<"modifyColumn">): Work;
  abstract dropPrimaryKey(def: Def<"dropPrimaryKey">): Work;
  abstract dropIndex(table: Name, name: string): Work;
  abstract switchFk(table: Name, isEnabled: boolean): Work;
  /** Stores a description, where that takes a statement of its own. */
  protected describe?(
    text: string,
    kind: "table" | "column" | "index",
    table: Name,
    name?: string,
  ): Work;
  /** What makes a column count up. */
  protected abstract readonly identity: string;

  statement(sql: string): Statement {
    return this.#bound.finish(sql);
  }

  /** Gives the rows of a catalog query as text, with NULL as empty text. */
  *ask(sql: string): Work<string[][]> {
    const { rows } = yield this.statement(sql);
    return rows.map((row) => row.map((cell) => String((cell as string | number | null) ?? "")));
  }

  *has(kind: ObjectKind, owner: Name, name?: string): Work<boolean> {
    return (yield* this.ask(this.find(kind, owner, name))).length > 0;
  }

  /** Asked this way round, a plan that is shown without a database goes on to its drop. */
  *lacks(kind: ObjectKind, owner: Name, name?: string): Work<boolean> {
    const sql = `SELECT 1 FROM (SELECT 1 AS n) AS one WHERE NOT EXISTS (${this.find(kind, owner, name)})`;
    return (yield* this.ask(sql)).length > 0;
  }

  *run(sql: string): Work {
    yield this.statement(sql);
  }

  *createTable(def: Def<"createTable">): Work {
    yield* this.run(this.tableSql(def));
    if (def.description && this.describe) yield* this.describe(def.description, "table", def.table);
    for (const column of def.columns) yield* this.describeColumn(def.table, column);
  }

  *dropTable(def: Def<"dropTable">): Work {
    yield* this.drop("TABLE", def.table, def);
  }

  *renameTable({ table, newName }: Def<"renameTable">): Work {
    yield* this.alter(table, `RENAME TO ${this.c.name(newName)}`);
  }

  *addColumn({ table, column }: Def<"addColumn">): Work {
    yield* this.alter(table, `ADD COLUMN ${this.columnSql(column)}`);
    yield* this.describeColumn(table, column);
  }

  *dropColumn({ table, column, cascade }: Def<"dropColumn">): Work {
    yield* this.alter(table, `DROP COLUMN ${this.c.name(column)}${cascade ? " CASCADE" : ""}`);
  }

  *renameColumn({ table, column, newName }: Def<"renameColumn">): Work {
    yield* this.alter(table, `RENAME COLUMN ${this.c.name(column)} TO ${this.c.name(newName)}`);
  }

  *addPrimaryKey({ table, columns }: Def<"addPrimaryKey">): Work {
    yield* this.alter(table, `ADD PRIMARY KEY (${this.names(columns)})`);
  }

  *addForeignKey({ table, foreignKey }: Def<"addForeignKey">): Work {
    yield* this.alter(table, `ADD ${this.foreignKeySql(foreignKey)}`);
  }

  *addCheck({ table, check }: Def<"addCheck">): Work {
    yield* this.alter(table, `ADD ${this.checkSql(check)}`);
  }

  *dropConstraint({ table, name }: Constraint): Work {
    yield* this.alter(table, `DROP CONSTRAINT ${this.c.name(name)}`);
  }

  *addIndex({ table, index }: Def<"addIndex">): Work {
    yield* this.run(this.indexSql(table, index));
    if (index.description && this.describe)
      yield* this.describe(index.description, "index", table, constraintName(index.name));
  }

  *createView({ view, queryDef }: Def<"createView">): Work {
    yield* this.run(`CREATE VIEW ${this.c.objectName(view)} AS ${this.c.select(queryDef)}`);
  }

  *dropView(def: Def<"dropView">): Work {
    yield* this.drop("VIEW", def.view, def);
  }

  protected *describeColumn(table: Name, { name, description }: ColumnDef): Work {
    if (description && this.describe) yield* this.describe(description, "column", table, name);
  }

  protected *drop(
    kind: "TABLE" | "VIEW",
    name: Name,
    options: { ifExists?: boolean; cascade?: boolean },
  ): Work {
    const guard = options.ifExists ? " IF EXISTS" : "";
    yield* this.run(
      `DROP ${kind}${guard} ${this.c.objectName(name)}${options.cascade ? " CASCADE" : ""}`,
    );
  }

  protected *alter(table: Name, change: string): Work {
    yield* this.run(`ALTER TABLE ${this.c.objectName(table)} ${change}`);
  }

  /** A parameter of a catalog query. */
  bind(value: DefValue): string {
    return this.#bound.bind(value);
  }

  protected names(names: readonly string[]): string {
    return someOf(names)
      .map((name) => this.c.name(name))
      .join(", ");
  }

  protected tableSql(def: Def<"createTable">): string {
    // The catalog has been asked already, but another process may have come in between.
    const guard = def.ifNotExists && this.c.dialect !== "mssql" ? " IF NOT EXISTS" : "";
    const parts = [
      ...someOf(def.columns).map((column) =>
        this.columnSql(
          def.primaryKey?.includes(column.name) ? { ...column, nullable: false } : column,
        ),
      ),
      ...this.keysSql({
        primaryKey: def.primaryKey ?? [],
        autoColumn: def.columns.find((column) => column.autoIncrement)?.name,
      }),
      ...(def.checks ?? []).map((check) => this.checkSql(check)),
    ];
    return `CREATE TABLE${guard} ${this.c.objectName(def.table)} (${parts.join(", ")})`;
  }

  protected keysSql({ primaryKey }: Keys): string[] {
    return primaryKey.length > 0 ? [`PRIMARY KEY (${this.names(primaryKey)})`] : [];
  }

  protected typeSql(column: ColumnDef): string {
    const type = renderDataType(this.c, column.dataType);
    const isInteger = column.dataType.type === "int" || column.dataType.type === "bigint";
    if (column.autoIncrement && !(isInteger && (column.default ?? undefined) === undefined)) {
      throw invalidQuery(
        `To auto-increment, ${quote(column.name)} must be an int or bigint with no default.`,
      );
    }
    return type;
  }

  protected columnSql(column: ColumnDef): string {
    const parts = [
      this.c.name(column.name),
      this.typeSql(column),
      isNullable(column) ? "NULL" : "NOT NULL",
    ];
    const value = renderDefault(this.c, column);
    if (value !== undefined) parts.push(`DEFAULT ${value}`);
    if (column.autoIncrement && this.identity) parts.push(this.identity);
    return parts.join(" ");
  }

  protected checkSql({ name, condition }: CheckDef): string {
    return `CONSTRAINT ${this.c.name(constraintName(name))} CHECK (${renderCheck(this.c, condition)})`;
  }

  protected foreignKeySql(key: ForeignKeyDef): string {
    let sql = `CONSTRAINT ${this.c.name(constraintName(key.name))} FOREIGN KEY (${this.names(key.fkColumns)})`;
    sql += ` REFERENCES ${this.c.objectName(key.targetTable)} (${this.names(key.targetPkColumns)})`;
    if (key.onDelete) sql += ` ON DELETE ${this.actionSql(key.onDelete)}`;
    if (key.onUpdate) sql += ` ON UPDATE ${this.actionSql(key.onUpdate)}`;
    return sql;
  }

  protected actionSql(action: string): string {
    const sql = ACTIONS.get(action);
    if (sql) return sql;
    throw invalidQuery(
      `${quote(String(action))} is not one of: ${[...ACTIONS.keys()].join(", ")}.`,
    );
  }

  protected indexColumnsSql(index: IndexDef): string {
    const columns = someOf(index.columns).map(({ name, orderBy = "ASC" }) => {
      if (orderBy === "ASC" || orderBy === "DESC") return `${this.c.name(name)} ${orderBy}`;
      throw invalidQuery(
        `An index's order must be "ASC" or "DESC", not ${quote(String(orderBy))}.`,
      );
    });
    return columns.join(", ");
  }

  protected indexSql(table: Name, index: IndexDef, moreFilters: readonly string[] = []): string {
    const filters = index.where?.length
      ? [this.c.conditions(index.where), ...moreFilters]
      : moreFilters;
    const head = `CREATE ${index.unique ? "UNIQUE " : ""}INDEX ${this.c.name(constraintName(index.name))}`;
    const where = filters.length > 0 ? ` WHERE ${filters.join(" AND ")}` : "";
    return `${head} ON ${this.c.objectName(table)} (${this.indexColumnsSql(index)})${where}`;
  }
}

export const isNullable = (column: ColumnDef): boolean =>
  Boolean(column.nullable) && !column.autoIncrement;

function someOf<T>(columns: readonly T[]): readonly T[] {
  if (Array.isArray(columns) && columns.length > 0) return columns as T[];
  throw invalidQuery("A table, key or index needs at least one column.");
}
