import { hoistCtes } from "../select/ctes.js";
import type { QueryDefObjectName as Name } from "../../defs/query-def.js";
import { constraintName } from "./constraint-name.js";
import { renderDefault } from "./defaults.js";
import { checkText } from "./literals.js";
import {
  type Constraint,
  type Def,
  isNullable,
  type ObjectKind,
  SchemaWriter,
  type Work,
} from "./schema-writer.js";

const OBJECT_TYPES = { table: "U", view: "V", foreignKey: "F", check: "C" };

/** `DROP … IF EXISTS` is newer than SQL Server 2012, so the catalog decides alone. */
export class MssqlWriter extends SchemaWriter {
  protected readonly identity = "IDENTITY(1,1)";

  find(kind: ObjectKind, owner: Name, name?: string): string {
    const [sys, id] = [this.#sys(owner), this.#id(owner)];
    if (kind === "column" || kind === "index") {
      return `SELECT 1 AS found FROM ${sys}.${kind === "column" ? "columns" : "indexes"} WHERE object_id = ${id} AND name = ${this.bind(name)}`;
    }
    const isIt =
      kind === "table" || kind === "view"
        ? `object_id = ${id}`
        : `parent_object_id = ${id} AND name = ${this.bind(name)}`;
    return `SELECT 1 AS found FROM ${sys}.objects WHERE type = '${OBJECT_TYPES[kind]}' AND ${isIt}`;
  }

  findSchema(database?: string, schema?: string): string {
    const sql = `SELECT name FROM ${this.#sys({ database })}.schemas WHERE name = `;
    if (!database) return sql + this.#schema({ schema });
    // A query that names a missing database would not compile.
    return `IF DB_ID(${this.bind(database)}) IS NULL SELECT 1 AS name WHERE 1 = 0 ELSE EXEC sp_executesql ${this.bind(`${sql}@schema`)}, N'@schema sysname', ${this.bind(schema ?? "dbo")}`;
  }

  /** Runs a statement that must start its batch, and cannot name a database. */
  *runIn(database: string | undefined, sql: string): Work {
    yield* this.run(
      database ? `EXEC ${this.#sys({ database })}.sp_executesql ${this.bind(sql)}` : sql,
    );
  }

  *clearSchema(def: Def<"clearSchema">): Work {
    const { database, schema } = def;
    if (database) {
      const found = yield* this.ask(
        `SELECT 1 AS found WHERE DB_ID(${this.bind(database)}) IS NOT NULL`,
      );
      if (found.length === 0) yield* this.run(`CREATE DATABASE ${this.c.name(database)}`);
    }
    if (schema && (yield* this.ask(this.findSchema(database, schema))).length === 0) {
      return yield* this.runIn(database, `CREATE SCHEMA ${this.c.name(schema)}`);
    }
    const inSchema = `IN (SELECT o.object_id FROM ${this.#sys(def)}.objects AS o JOIN ${this.#sys(def)}.schemas AS n ON n.schema_id = o.schema_id WHERE n.name = ${this.#schema(def)})`;
    for (const key of yield* this.#keys(
      def,
      `k.parent_object_id ${inSchema} OR k.referenced_object_id ${inSchema}`,
    )) {
      yield* this.dropConstraint(key);
    }
    const objects = yield* this.ask(
      `SELECT CASE x.type WHEN 'V' THEN 'VIEW' WHEN 'P' THEN 'PROCEDURE' WHEN 'U' THEN 'TABLE' WHEN 'SO' THEN 'SEQUENCE' WHEN 'SN' THEN 'SYNONYM' ELSE 'FUNCTION' END AS kind, s.name AS owner, x.name
FROM ${this.#sys(def)}.objects AS x JOIN ${this.#sys(def)}.schemas AS s ON s.schema_id = x.schema_id
WHERE s.name = ${this.#schema(def)} AND x.is_ms_shipped = 0 AND x.type IN ('V', 'P', 'U', 'SO', 'SN', 'FN', 'IF', 'TF')
ORDER BY CASE x.type WHEN 'V' THEN 0 WHEN 'P' THEN 0 WHEN 'U' THEN 1 ELSE 2 END, x.create_date DESC`,
    );
    for (const [kind, schema, name] of objects) {
      yield* this.runIn(database, `DROP ${kind} ${this.c.objectName({ schema, name: name! })}`);
    }
  }

  *truncate({ table, cascade }: Def<"truncate">): Work {
    if (cascade) this.c.refuse("truncate with cascade");
    yield* this.run(`TRUNCATE TABLE ${this.c.objectName(table)}`);
  }

  override *renameTable({ table, newName }: Def<"renameTable">): Work {
    yield* this.#rename(table, "", newName, "OBJECT");
  }

  override *renameColumn({ table, column, newName }: Def<"renameColumn">): Work {
    yield* this.#rename(table, `.${this.c.name(column)}`, newName, "COLUMN");
  }

  override *addColumn({ table, column }: Def<"addColumn">): Work {
    const fills = isNullable(column) && renderDefault(this.c, column) !== undefined;
    yield* this.alter(table, `ADD ${this.columnSql(column)}${fills ? " WITH VALUES" : ""}`);
    yield* this.describeColumn(table, column);
  }

  *modifyColumn({ table, column }: Def<"modifyColumn">): Work {
    const [name, type, value] = [
      this.c.name(column.name),
      this.typeSql(column),
      renderDefault(this.c, column),
    ];
    const differs = yield* this.ask(
      `${this.find("column", table, column.name)} AND is_identity = ${column.autoIncrement ? 0 : 1}`,
    );
    if (differs.length > 0) this.c.refuse("modifyColumn that turns auto-increment on or off");
    yield* this.#dropConstraints(table, this.#ofColumn("default_constraints", table, column.name));
    yield* this.alter(
      table,
      `ALTER COLUMN ${name} ${type} ${isNullable(column) ? "NULL" : "NOT NULL"}`,
    );
    if (value !== undefined) yield* this.alter(table, `ADD DEFAULT ${value} FOR ${name}`);
    const described = yield* this.ask(
      `SELECT 1 AS found FROM ${this.#sys(table)}.extended_properties WHERE class = 1 AND name = 'MS_Description' AND major_id = ${this.#id(table)} AND minor_id = ${this.#columnId(table, column.name)}`,
    );
    if (described.length > 0) yield* this.#property(undefined, "column", table, column.name);
    yield* this.describeColumn(table, column);
  }

  override *dropColumn(def: Def<"dropColumn">): Work {
    const { table, column } = def;
    if (def.cascade) this.c.refuse("dropColumn with cascade");
    const [sys, id, columnId] = [this.#sys(table), this.#id(table), this.#columnId(table, column)];
    yield* this.#dropConstraints(
      table,
      `${this.#ofColumn("default_constraints", table, column)} UNION ${this.#ofColumn("check_constraints", table, column)}
UNION SELECT name FROM ${sys}.foreign_keys WHERE object_id IN (SELECT constraint_object_id FROM ${sys}.foreign_key_columns WHERE parent_object_id = ${id} AND parent_column_id = ${columnId})`,
    );
    const indexes = yield* this.ask(
      `SELECT name FROM ${sys}.indexes WHERE object_id = ${id} AND is_primary_key = 0 AND index_id IN (SELECT index_id FROM ${sys}.index_columns WHERE object_id = ${id} AND column_id = ${columnId})`,
    );
    for (const [name] of indexes) yield* this.dropIndex(table, name!);
    yield* super.dropColumn(def);
  }

  *dropPrimaryKey({ table }: Def<"dropPrimaryKey">): Work {
    const [[name = `PK_${table.name}`] = []] = yield* this.ask(
      `SELECT name FROM ${this.#sys(table)}.key_constraints WHERE type = 'PK' AND parent_object_id = ${this.#id(table)}`,
    );
    yield* this.alter(table, `DROP CONSTRAINT ${this.c.name(name)}`);
  }

  /** SQL Server counts NULLs as equal in a unique index, so rows with one are left out of it. */
  override *addIndex(def: Def<"addIndex">): Work {
    const { table, index } = def;
    if (!index.unique) return yield* super.addIndex(def);
    const required = yield* this.ask(
      `SELECT name FROM ${this.#sys(table)}.columns WHERE object_id = ${this.#id(table)} AND is_nullable = 0`,
    );
    const nullable = index.columns.filter(({ name }) => !required.flat().includes(name));
    yield* this.run(
      this.indexSql(
        table,
        index,
        nullable.map(({ name }) => `${this.c.name(name)} IS NOT NULL`),
      ),
    );
    if (index.description)
      yield* this.describe(index.description, "index", table, constraintName(index.name));
  }

  *dropIndex(table: Name, name: string): Work {
    yield* this.run(`DROP INDEX ${this.c.name(name)} ON ${this.c.objectName(table)}`);
  }

  override *createView({ view, queryDef }: Def<"createView">): Work {
    yield* this.runIn(
      view.database,
      `CREATE VIEW ${this.localName(view)} AS ${hoistCtes(this.c, () => this.c.select(queryDef))}`,
    );
  }

  /** By name, as `NOCHECK CONSTRAINT ALL` would switch checks off too, and miss keys to the table. */
  *switchFk(table: Name, isEnabled: boolean): Work {
    for (const key of yield* this.#keys(
      table,
      `${this.#id(table)} IN (k.parent_object_id, k.referenced_object_id)`,
    )) {
      yield* this.alter(
        key.table,
        `${isEnabled ? "CHECK" : "NOCHECK"} CONSTRAINT ${this.c.name(key.name)}`,
      );
    }
  }

  /** An object's name within its database. */
  localName({ database, schema, name }: Name): string {
    return this.c.objectName({ schema: schema ?? (database && "dbo"), name });
  }

  protected override *drop(
    kind: "TABLE" | "VIEW",
    name: Name,
    options: { cascade?: boolean },
  ): Work {
    if (options.cascade) {
      const [sys, id] = [this.#sys(name), this.#id(name)];
      for (const key of yield* this.#keys(name, `k.referenced_object_id = ${id}`))
        yield* this.dropConstraint(key);
      const views = yield* this.ask(
        `SELECT s.name AS owner, v.name FROM ${sys}.views AS v JOIN ${sys}.schemas AS s ON s.schema_id = v.schema_id WHERE v.object_id IN (SELECT referencing_id FROM ${sys}.sql_expression_dependencies WHERE referenced_id = ${id})`,
      );
      for (const [schema, viewName] of views) {
        const view = { database: name.database, schema, name: viewName! };
        if (yield* this.has("view", view)) yield* this.drop("VIEW", view, options);
      }
    }
    yield* this.runIn(name.database, `DROP ${kind} ${this.localName(name)}`);
  }

  protected override actionSql(action: string): string {
    return super.actionSql(action === "restrict" ? "noAction" : action);
  }

  protected override *describe(
    text: string,
    kind: "table" | "column" | "index",
    table: Name,
    name?: string,
  ): Work {
    yield* this.#property(checkText(text), kind, table, name);
  }

  /** Adds a description, or with no text drops it. */
  *#property(text: string | undefined, kind: string, table: Name, name?: string): Work {
    // The value is a sql_variant, which cannot take an NVARCHAR(MAX) parameter.
    const variables = `DECLARE @schema sysname = ${this.#schema(table)}, @text NVARCHAR(3750) = ${this.bind(text ?? "")}`;
    const call =
      text === undefined
        ? "sp_dropextendedproperty N'MS_Description'"
        : "sp_addextendedproperty N'MS_Description', @text";
    const part = name === undefined ? "" : `, N'${kind.toUpperCase()}', ${this.bind(name)}`;
    yield* this.run(
      `${variables}; EXEC ${this.#sys(table)}.${call}, N'SCHEMA', @schema, N'TABLE', ${this.bind(table.name)}${part}`,
    );
  }

  *#rename(table: Name, part: string, newName: string, kind: string): Work {
    // sp_rename takes the new name unquoted, so quoting only checks it.
    this.c.name(newName);
    yield* this.run(
      `EXEC ${this.#sys(table)}.sp_rename ${this.bind(this.localName(table) + part)}, ${this.bind(newName)}, N'${kind}'`,
    );
  }

  *#keys({ database }: Partial<Name>, condition: string): Work<Constraint[]> {
    const sys = this.#sys({ database });
    const rows = yield* this.ask(
      `SELECT s.name AS owner, t.name AS parent, k.name FROM ${sys}.foreign_keys AS k JOIN ${sys}.tables AS t ON t.object_id = k.parent_object_id JOIN ${sys}.schemas AS s ON s.schema_id = t.schema_id WHERE ${condition}`,
    );
    return rows.map(([schema, table, name]) => ({
      kind: "foreignKey",
      table: { database, schema, name: table! },
      name: name!,
    }));
  }

  *#dropConstraints(table: Name, query: string): Work {
    for (const [name] of yield* this.ask(query))
      yield* this.alter(table, `DROP CONSTRAINT ${this.c.name(name!)}`);
  }

  #ofColumn(view: string, table: Name, column: string): string {
    return `SELECT name FROM ${this.#sys(table)}.${view} WHERE parent_object_id = ${this.#id(table)} AND parent_column_id = ${this.#columnId(table, column)}`;
  }

  #columnId(table: Name, column: string): string {
    return `(SELECT column_id FROM ${this.#sys(table)}.columns WHERE object_id = ${this.#id(table)} AND name = ${this.bind(column)})`;
  }

  #id(object: Name): string {
    return `OBJECT_ID(${this.bind(this.c.objectName(object))})`;
  }

  #sys({ database }: Partial<Name>): string {
    return database ? `${this.c.name(database)}.sys` : "sys";
  }

  #schema({ database, schema }: Partial<Name>): string {
    return schema || database ? this.bind(schema || "dbo") : "SCHEMA_NAME()";
  }
}
