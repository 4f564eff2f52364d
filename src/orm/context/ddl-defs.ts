import { quote } from "../../common/errors.js";
import type { ColumnDef, CreateOptions, DdlQueryDef, DropOptions } from "../defs/ddl-def.js";
import type { QueryDef, QueryDefObjectName } from "../defs/query-def.js";
import { invalidQuery } from "../errors.js";
import type { DbContextBase } from "../executor.js";
import type { WhereExprUnit } from "../expr/expr-unit.js";
import {
  type AnyColumn,
  checkColumnNames,
  type ColumnBuilderRecord,
  type ColumnFactory,
  createColumnFactory,
} from "../schema/column.js";
import { conditionOf } from "../schema/conditions.js";
import { constraintName, indexName, type ObjectMeta } from "../schema/names.js";
import type { AnyProcedure } from "../schema/procedure.js";
import { resolveForeignKey } from "../schema/relation-checks.js";
import { type AnyRelation, ForeignKeyBuilder } from "../schema/relations.js";
import { type AnyIndex, type IndexFactory, indexFactoryOf } from "../schema/table-index.js";
import type { AnyTable } from "../schema/table.js";
import type { AnyView } from "../schema/view.js";

/** A table, view or procedure: its name, its full name or its builder. */
export type ObjectRef = string | QueryDefObjectName | { readonly meta: ObjectMeta };

export type ColumnInput = AnyColumn | ((c: ColumnFactory) => AnyColumn);

export type IndexInput = AnyIndex | ((i: IndexFactory) => AnyIndex);

type IfExists = Pick<DropOptions, "ifExists">;

type Def<TType extends QueryDef["type"]> = QueryDef & { type: TType };

function columnDef(name: string, input: ColumnInput): ColumnDef {
  const { meta } = typeof input === "function" ? input(createColumnFactory()) : input;
  const { dataType, autoIncrement, nullable, description } = meta;
  return defined({ name, dataType, autoIncrement, nullable, default: meta.default, description });
}

function columnDefs(columns: ColumnBuilderRecord | undefined): ColumnDef[] | undefined {
  return columns && Object.entries(columns).map(([name, column]) => columnDef(name, column));
}

function defined<T extends object>(fields: T): T {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value !== undefined)) as T;
}

function tableOf(ref: ObjectRef): AnyTable | undefined {
  return (ref as Partial<AnyTable>).kind === "table" ? (ref as AnyTable) : undefined;
}

/** The `get…QueryDef` methods of a `db`. Each gives the definition that its twin runs, and needs no connection. */
export abstract class DdlDefs {
  abstract getQueryDefObjectName(builder: { meta: ObjectMeta }): QueryDefObjectName;

  getCreateTableQueryDef(table: AnyTable, options?: CreateOptions): Def<"createTable"> {
    const { name, primaryKey, description, checks } = table.meta;
    const columns = columnDefs(table.meta.columns);
    if (!columns?.length) throw invalidQuery(`The table ${quote(name)} needs .columns().`);
    const named =
      checks &&
      Object.entries(checks).map(([key, condition]) => ({
        name: constraintName("CK", name, key),
        condition,
      }));
    return defined({
      ...options,
      type: "createTable",
      table: this.#name(table),
      columns,
      primaryKey,
      checks: named,
      description,
    });
  }

  getCreateViewQueryDef(view: AnyView, options?: CreateOptions): Def<"createView"> {
    const { name, viewFn } = view.meta;
    if (!viewFn) throw invalidQuery(`The view ${quote(name)} needs a .query().`);
    const queryDef = viewFn(this as unknown as DbContextBase).getSelectQueryDef();
    return { ...options, type: "createView", view: this.#name(view), queryDef };
  }

  getCreateProcQueryDef(procedure: AnyProcedure): Def<"createProc"> {
    const { name, params, returns, query } = procedure.meta;
    if (!query) throw invalidQuery(`The procedure ${quote(name)} needs a .body().`);
    return defined({
      type: "createProc",
      procedure: this.#name(procedure),
      params: columnDefs(params),
      returns: columnDefs(returns),
      query,
    });
  }

  getCreateObjectQueryDef(builder: AnyTable | AnyView | AnyProcedure): DdlQueryDef {
    if (builder.kind === "table") return this.getCreateTableQueryDef(builder);
    return builder.kind === "view"
      ? this.getCreateViewQueryDef(builder)
      : this.getCreateProcQueryDef(builder);
  }

  getDropTableQueryDef(table: ObjectRef, options?: DropOptions): Def<"dropTable"> {
    return { ...options, type: "dropTable", table: this.#name(table) };
  }

  getDropViewQueryDef(view: ObjectRef, options?: DropOptions): Def<"dropView"> {
    return { ...options, type: "dropView", view: this.#name(view) };
  }

  getDropProcQueryDef(procedure: ObjectRef, options?: IfExists): Def<"dropProc"> {
    return { ...options, type: "dropProc", procedure: this.#name(procedure) };
  }

  getRenameTableQueryDef(table: ObjectRef, newName: string): Def<"renameTable"> {
    return { type: "renameTable", table: this.#name(table), newName };
  }

  getTruncateQueryDef(table: ObjectRef, options?: Pick<DropOptions, "cascade">): Def<"truncate"> {
    return { ...options, type: "truncate", table: this.#name(table) };
  }

  getAddColumnQueryDef(
    table: ObjectRef,
    name: string,
    column: ColumnInput,
    options?: CreateOptions,
  ): Def<"addColumn"> {
    return {
      ...options,
      type: "addColumn",
      table: this.#name(table),
      column: columnDef(name, column),
    };
  }

  getModifyColumnQueryDef(
    table: ObjectRef,
    name: string,
    column: ColumnInput,
  ): Def<"modifyColumn"> {
    return { type: "modifyColumn", table: this.#name(table), column: columnDef(name, column) };
  }

  getDropColumnQueryDef(
    table: ObjectRef,
    column: string,
    options?: DropOptions,
  ): Def<"dropColumn"> {
    return { ...options, type: "dropColumn", table: this.#name(table), column };
  }

  getRenameColumnQueryDef(table: ObjectRef, column: string, newName: string): Def<"renameColumn"> {
    return { type: "renameColumn", table: this.#name(table), column, newName };
  }

  getAddPrimaryKeyQueryDef(table: ObjectRef, columns: string[]): Def<"addPrimaryKey"> {
    return { type: "addPrimaryKey", table: this.#name(table), columns };
  }

  getDropPrimaryKeyQueryDef(table: ObjectRef): Def<"dropPrimaryKey"> {
    return { type: "dropPrimaryKey", table: this.#name(table) };
  }

  getAddForeignKeyQueryDef(
    table: ObjectRef,
    relationName: string,
    relation?: AnyRelation,
  ): Def<"addForeignKey"> {
    const own = this.#name(table);
    const builder = tableOf(table);
    const subject = `The relation ${quote(relationName)} of ${quote(own.name)}`;
    relation ??= builder?.meta.relations?.[relationName];
    if (!(relation instanceof ForeignKeyBuilder))
      throw invalidQuery(
        `${subject} is not a foreignKey. Give one, or the builder of a table that has it.`,
      );
    const { target, key } = resolveForeignKey(subject, builder, relation.meta);
    const { columns: fkColumns, onDelete, onUpdate } = relation.meta;
    const name = constraintName("FK", own.name, relationName);
    const foreignKey = defined({
      name,
      fkColumns,
      targetTable: this.#name(target),
      targetPkColumns: key,
      onDelete,
      onUpdate,
    });
    return { type: "addForeignKey", table: own, foreignKey };
  }

  getDropForeignKeyQueryDef(
    table: ObjectRef,
    relation: string | { name: string },
    options?: IfExists,
  ): Def<"dropForeignKey"> {
    const own = this.#name(table);
    const foreignKey =
      typeof relation === "string" ? constraintName("FK", own.name, relation) : relation.name;
    return { ...options, type: "dropForeignKey", table: own, foreignKey };
  }

  getAddIndexQueryDef(
    table: ObjectRef,
    input: IndexInput,
    options?: CreateOptions,
  ): Def<"addIndex"> {
    const own = this.#name(table);
    const { meta } =
      typeof input === "function" ? input(indexFactoryOf(tableOf(table)?.meta.columns)) : input;
    const { orderBy, unique, where, description } = meta;
    checkColumnNames(`An index of ${quote(own.name)}`, meta.columns, undefined);
    const columns = meta.columns.map((name, at) => ({ name, orderBy: orderBy?.[at] ?? "ASC" }));
    const index = defined({ name: indexName(own.name, meta), columns, unique, where, description });
    return { ...options, type: "addIndex", table: own, index };
  }

  getDropIndexQueryDef(
    table: ObjectRef,
    index: string[] | string | { name: string },
    options?: IfExists,
  ): Def<"dropIndex"> {
    const own = this.#name(table);
    const name = Array.isArray(index)
      ? indexName(own.name, { columns: index })
      : typeof index === "string"
        ? index
        : index.name;
    return { ...options, type: "dropIndex", table: own, index: name };
  }

  getAddCheckQueryDef(table: ObjectRef, key: string, condition?: WhereExprUnit): Def<"addCheck"> {
    const own = this.#name(table);
    const declared = condition === undefined ? tableOf(table)?.meta.checks?.[key] : undefined;
    const check = {
      name: constraintName("CK", own.name, key),
      condition:
        declared ?? conditionOf(`The check ${quote(key)} of ${quote(own.name)}`, condition!),
    };
    return { type: "addCheck", table: own, check };
  }

  getDropCheckQueryDef(
    table: ObjectRef,
    check: string | { name: string },
    options?: IfExists,
  ): Def<"dropCheck"> {
    const own = this.#name(table);
    const name = typeof check === "string" ? constraintName("CK", own.name, check) : check.name;
    return { ...options, type: "dropCheck", table: own, check: name };
  }

  getSwitchFkQueryDef(table: ObjectRef, enabled: boolean): Def<"switchFk"> {
    return { type: "switchFk", table: this.#name(table), enabled };
  }

  getTableExistsQueryDef(table: ObjectRef): Def<"tableExists"> {
    return { type: "tableExists", table: this.#name(table) };
  }

  getSchemaExistsQueryDef(database?: string, schema?: string): Def<"schemaExists"> {
    return { type: "schemaExists", ...this.#place({ database, schema }) };
  }

  getClearSchemaQueryDef(place: Omit<QueryDefObjectName, "name"> = {}): Def<"clearSchema"> {
    return { type: "clearSchema", ...this.#place(place) };
  }

  #place(place: Omit<QueryDefObjectName, "name">): Omit<QueryDefObjectName, "name"> {
    const { database, schema } = this.#name({ ...place, name: "" });
    return defined({ database, schema });
  }

  #name(ref: ObjectRef): QueryDefObjectName {
    if (typeof ref === "string") return this.getQueryDefObjectName({ meta: { name: ref } });
    return this.getQueryDefObjectName("meta" in ref ? ref : { meta: ref });
  }
}
