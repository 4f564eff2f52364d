import { quote } from "../../../common/errors.js";
import type { DataType } from "../../defs/column-types.js";
import type { ColumnDef } from "../../defs/ddl-def.js";
import type { QueryDefObjectName as Name } from "../../defs/query-def.js";
import { DbError, DbErrorCode } from "../../errors.js";
import { defaultsToNow } from "./defaults.js";
import {
  type Constraint,
  type Def,
  type Keys,
  type ObjectKind,
  SchemaWriter,
  type Work,
} from "./schema-writer.js";
import {
  checkForeignKeys,
  childrenOf,
  forgetSequence,
  rebuildTable,
  withoutForeignKeys,
} from "./sqlite-rebuild.js";
import {
  hasKeyword,
  isName,
  parseTable,
  readConstraint,
  type TableText,
  tokensOf,
  usesColumn,
} from "./sqlite-table.js";

const KEYWORDS = { foreignKey: "FOREIGN", check: "CHECK" };

/** What hand-written SQL may declare on a column, and a `ColumnDef` cannot say. */
const INLINE_KEYWORDS = ["PRIMARY", "REFERENCES", "UNIQUE", "CONSTRAINT", "COLLATE", "AS"];

const failure = (message: string): DbError => new DbError(DbErrorCode.QUERY_FAILED, message);

const isPrimaryKey = (sql: string): boolean => readConstraint(sql).keyword === "PRIMARY";

function isConstraint(sql: string, { kind, name }: Constraint): boolean {
  const found = readConstraint(sql);
  return found.keyword === KEYWORDS[kind] && isName(found.name, name);
}

/** SQLite stores anything in any column, so a check holds it to the limits of its type. */
function typeLimit(name: string, dataType: DataType): string | undefined {
  switch (dataType.type) {
    case "varchar":
    case "char":
      return `length(${name}) <= ${dataType.length}`;
    case "int":
      return `ifnull(${name}, 0) BETWEEN -2147483648 AND 2147483647`;
    case "bigint":
      return `ifnull(${name}, 0) BETWEEN -9223372036854775808 AND 9223372036854775807`;
    case "decimal":
      return `abs(${name}) < 1e${dataType.precision - (dataType.scale ?? 0)}`;
    default:
      return undefined;
  }
}

function hasInlineConstraint(column: string): boolean {
  const tokens = tokensOf(column);
  const isOwnCheck = (at: number): boolean =>
    /^\((?:length|ifnull|abs)\([`"]/.test(tokens.slice(at + 1, at + 5).join(""));
  return tokens.some((token, at) => {
    const word = token.toUpperCase();
    return INLINE_KEYWORDS.includes(word) || (word === "CHECK" && !isOwnCheck(at));
  });
}

export class SqliteWriter extends SchemaWriter {
  /** It is declared with the key. */
  protected readonly identity = "";

  /** Constraints are known only to the table's text: `lacks` reads that. */
  find(kind: ObjectKind, owner: Name, name?: string): string {
    const [table, part] = [this.bind(owner.name), this.bind(name)];
    if (kind === "column" || kind === "index") {
      return `SELECT 1 FROM pragma_${kind === "column" ? "table_xinfo" : "index_list"}(${table}) WHERE name = ${part} COLLATE NOCASE`;
    }
    return `SELECT sql FROM sqlite_master WHERE type = '${kind === "view" ? "view" : "table"}' AND name = ${table} COLLATE NOCASE`;
  }

  override *lacks(kind: ObjectKind, table: Name, name = ""): Work<boolean> {
    if (kind !== "foreignKey" && kind !== "check") return yield* super.lacks(kind, table, name);
    const [[sql] = []] = yield* this.ask(this.find("table", table));
    return (
      !sql || !parseTable(sql).constraints.some((each) => isConstraint(each, { kind, table, name }))
    );
  }

  findSchema(): string {
    return "SELECT 'main' AS name";
  }

  *clearSchema(): Work {
    yield* withoutForeignKeys(this, this.#dropAll());
  }

  *truncate(def: Def<"truncate">): Work {
    yield* withoutForeignKeys(this, this.#empty(def));
  }

  override *addColumn(def: Def<"addColumn">): Work {
    const { table, column } = def;
    const sql = this.columnSql(column);
    if (!column.autoIncrement && !defaultsToNow(column)) return yield* super.addColumn(def);
    yield* this.#change(table, (text) => {
      text.columns.push(sql);
      if (!column.autoIncrement) return;
      if (text.constraints.some(isPrimaryKey)) this.#refuseAutoIncrement();
      text.constraints.push(...this.keysSql({ primaryKey: [], autoColumn: column.name }));
    });
  }

  *modifyColumn({ table, column }: Def<"modifyColumn">): Work {
    const keyColumns = yield* this.ask(
      `SELECT name FROM pragma_table_info(${this.bind(table.name)}) WHERE pk > 0 ORDER BY pk`,
    );
    const primaryKey = keyColumns.flat();
    const isKey = primaryKey.includes(column.name);
    const sql = this.columnSql(isKey ? { ...column, nullable: false } : column);
    yield* this.#change(table, (text) => {
      const at = this.#columnAt(text, table, column.name);
      if (hasInlineConstraint(text.columns[at]!)) {
        this.c.refuse(
          `modifyColumn of ${quote(column.name)} without losing the constraint that is declared on it`,
        );
      }
      text.columns[at] = sql;
      if (!isKey && !column.autoIncrement) return;
      const keys = this.keysSql({
        primaryKey,
        autoColumn: column.autoIncrement ? column.name : undefined,
      });
      text.constraints = [...keys, ...text.constraints.filter((each) => !isPrimaryKey(each))];
    });
  }

  override *dropColumn(def: Def<"dropColumn">): Work {
    if (def.cascade) this.c.refuse("dropColumn with cascade");
    yield* withoutForeignKeys(this, this.#dropColumn(def));
  }

  override *addPrimaryKey({ table, columns }: Def<"addPrimaryKey">): Work {
    const key = `PRIMARY KEY (${this.names(columns)})`;
    yield* this.#change(table, (text) => {
      // Unlike other databases, SQLite lets a key be NULL.
      for (const column of columns)
        text.columns[this.#columnAt(text, table, column)] += " NOT NULL";
      text.constraints.push(key);
    });
  }

  *dropPrimaryKey({ table }: Def<"dropPrimaryKey">): Work {
    yield* this.#change(table, (text) => {
      if (text.columns.some((sql) => hasKeyword(sql, "PRIMARY")))
        this.c.refuse("dropPrimaryKey of a key that is declared on its column");
      const at = text.constraints.findIndex(isPrimaryKey);
      if (at < 0) throw failure(`The table ${quote(table.name)} has no primary key.`);
      if (hasKeyword(text.constraints[at]!, "AUTOINCREMENT")) this.#refuseAutoIncrement();
      text.constraints.splice(at, 1);
    });
  }

  override *addForeignKey({ table, foreignKey }: Def<"addForeignKey">): Work {
    const sql = this.foreignKeySql(foreignKey);
    // SQLite would take a key to a missing table, and fail at the first insert.
    yield* this.run(
      `SELECT ${this.names(foreignKey.targetPkColumns)} FROM ${this.c.objectName(foreignKey.targetTable)} LIMIT 0`,
    );
    yield* this.#addConstraint(table, sql);
  }

  override *addCheck({ table, check }: Def<"addCheck">): Work {
    yield* this.#addConstraint(table, this.checkSql(check));
  }

  override *dropConstraint(constraint: Constraint): Work {
    const { table, name } = constraint;
    yield* this.#change(table, (text) => {
      const at = text.constraints.findIndex((sql) => isConstraint(sql, constraint));
      if (at < 0)
        throw failure(`The table ${quote(table.name)} has no such constraint: ${quote(name)}.`);
      text.constraints.splice(at, 1);
    });
  }

  *dropIndex(_table: Name, name: string): Work {
    yield* this.run(`DROP INDEX ${this.c.name(name)}`);
  }

  /** The first pragma works only outside a transaction, and the second only inside one. */
  *switchFk(_table: Name, isEnabled: boolean): Work {
    yield* this.run(`PRAGMA foreign_keys = ${isEnabled ? "ON" : "OFF"}`);
    yield* this.run(`PRAGMA defer_foreign_keys = ${isEnabled ? "OFF" : "ON"}`);
  }

  protected override *drop(
    kind: "TABLE" | "VIEW",
    name: Name,
    options: { ifExists?: boolean; cascade?: boolean },
  ): Work {
    const drop = super.drop(kind, name, { ifExists: options.ifExists });
    yield* withoutForeignKeys(this, this.#dropWithDependents(name, drop, options.cascade));
  }

  protected override typeSql(column: ColumnDef): string {
    const type = super.typeSql(column);
    return column.autoIncrement ? "INTEGER" : type;
  }

  protected override columnSql(column: ColumnDef): string {
    const sql = super.columnSql(column);
    const limit = typeLimit(this.c.name(column.name), column.dataType);
    return limit ? `${sql} CHECK (${limit})` : sql;
  }

  protected override keysSql(keys: Keys): string[] {
    const { primaryKey, autoColumn } = keys;
    if (autoColumn === undefined) return super.keysSql(keys);
    if (primaryKey.some((name) => name !== autoColumn)) this.#refuseAutoIncrement();
    return [`PRIMARY KEY (${this.c.name(autoColumn)} AUTOINCREMENT)`];
  }

  #refuseAutoIncrement(): never {
    return this.c.refuse("auto-increment on a column that is not the whole primary key");
  }

  #columnAt(text: TableText, table: Name, column: string): number {
    const at = text.columns.findIndex((sql) => isName(tokensOf(sql)[0], column));
    if (at < 0) throw failure(`The table ${quote(table.name)} has no column ${quote(column)}.`);
    return at;
  }

  *#change(table: Name, edit: (text: TableText) => void): Work {
    yield* withoutForeignKeys(this, this.#rebuildAndCheck(table.name, edit));
  }

  *#rebuildAndCheck(table: string, edit: (text: TableText) => void): Work {
    yield* rebuildTable(this, table, edit);
    yield* checkForeignKeys(this, table);
  }

  *#addConstraint(table: Name, sql: string): Work {
    const { name } = readConstraint(sql);
    yield* this.#change(table, (text) => {
      if (text.constraints.some((each) => readConstraint(each).name === name)) {
        throw failure(`The table ${quote(table.name)} already has a constraint named ${name}.`);
      }
      text.constraints.push(sql);
    });
  }

  *#dropColumn(def: Def<"dropColumn">): Work {
    const { table, column } = def;
    const indexes = yield* this.ask(
      `SELECT DISTINCT i.name FROM pragma_index_list(${this.bind(table.name)}) AS i, pragma_index_info(i.name) AS c WHERE i.origin = 'c' AND c.name = ${this.bind(column)} COLLATE NOCASE`,
    );
    for (const [name] of indexes) yield* this.dropIndex(table, name!);
    yield* rebuildTable(this, table.name, (text) => {
      text.constraints = text.constraints.filter((sql) => !usesColumn(sql, column));
    });
    yield* super.dropColumn(def);
    yield* checkForeignKeys(this, table.name);
  }

  *#dropAll(): Work {
    const objects = yield* this.ask(
      "SELECT type, name FROM sqlite_master WHERE type IN ('table', 'view') AND substr(name, 1, 7) <> 'sqlite_' ORDER BY rootpage",
    );
    // Virtual tables come first, and take their own tables with them.
    for (const [type, name] of objects)
      yield* this.run(`DROP ${type} IF EXISTS ${this.c.name(name!)}`);
  }

  *#childrenIfAllowed(table: string, cascade: boolean | undefined): Work<string[]> {
    const children = yield* childrenOf(this, table);
    if (cascade || children.length === 0) return children;
    throw failure(
      `${quote(children[0]!)} has a foreign key to ${quote(table)}. Drop that first, or use cascade.`,
    );
  }

  *#empty({ table, cascade }: Def<"truncate">): Work {
    const tables = new Set([table.name]);
    for (const name of tables) {
      for (const child of yield* this.#childrenIfAllowed(name, cascade)) tables.add(child);
      yield* this.run(`DELETE FROM ${this.c.name(name)}`);
      yield* forgetSequence(this, name);
    }
  }

  *#dropWithDependents({ name }: Name, drop: Work, cascade: boolean | undefined): Work {
    const refersToIt = (sql: string): boolean =>
      tokensOf(sql).some(
        (token, at, all) => token.toUpperCase() === "REFERENCES" && isName(all[at + 1], name),
      );
    for (const child of yield* this.#childrenIfAllowed(name, cascade)) {
      yield* rebuildTable(this, child, (text) => {
        if (text.columns.some(refersToIt))
          this.c.refuse("cascade to a foreign key that is declared on its column");
        text.constraints = text.constraints.filter((sql) => !refersToIt(sql));
      });
    }
    if (!cascade) return yield* drop;
    // SQLite keeps no list of what a view uses: those that depend on it are those that break.
    const brokenBefore = yield* this.#brokenViews();
    yield* drop;
    for (const view of yield* this.#brokenViews()) {
      if (!brokenBefore.includes(view)) yield* this.run(`DROP VIEW ${this.c.name(view)}`);
    }
  }

  *#brokenViews(): Work<string[]> {
    const broken: string[] = [];
    for (const [view] of yield* this.ask("SELECT name FROM sqlite_master WHERE type = 'view'")) {
      try {
        yield* this.run(`SELECT 1 FROM ${this.c.name(view!)} LIMIT 0`);
      } catch (error) {
        if (!(error instanceof Error && error.message.includes("no such "))) throw error;
        broken.push(view!);
      }
    }
    return broken;
  }
}
