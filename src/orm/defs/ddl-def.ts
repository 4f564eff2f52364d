import type { DataType, DefValue } from "./column-types.js";
import type { Expr } from "./expr-def.js";
import type { QueryDefObjectName, SelectQueryDef } from "./query-def.js";

export interface ColumnDef {
  name: string;
  dataType: DataType;
  autoIncrement?: boolean;
  nullable?: boolean;
  /** On a `datetime` column, `"CURRENT_TIMESTAMP"` is the time of the insert. */
  default?: DefValue;
  description?: string;
}

export type ReferentialAction = "cascade" | "setNull" | "restrict" | "noAction";

export interface ForeignKeyDef {
  name: string;
  fkColumns: string[];
  targetTable: QueryDefObjectName;
  targetPkColumns: string[];
  onDelete?: ReferentialAction;
  onUpdate?: ReferentialAction;
}

export interface IndexDef {
  name: string;
  columns: { name: string; orderBy?: "ASC" | "DESC" }[];
  unique?: boolean;
  /** Makes it a partial index. */
  where?: Expr[];
  description?: string;
}

export interface CheckDef {
  name: string;
  condition: Expr;
}

export interface CreateOptions {
  ifNotExists?: boolean;
}

export interface DropOptions {
  ifExists?: boolean;
  /** Also drops what depends on it. */
  cascade?: boolean;
}

type TableChange =
  | ({
      type: "createTable";
      columns: ColumnDef[];
      primaryKey?: string[];
      checks?: CheckDef[];
      description?: string;
    } & CreateOptions)
  | ({ type: "dropTable" } & DropOptions)
  | { type: "truncate"; cascade?: boolean }
  | { type: "renameTable"; newName: string }
  | ({ type: "addColumn"; column: ColumnDef } & CreateOptions)
  | { type: "modifyColumn"; column: ColumnDef }
  | ({ type: "dropColumn"; column: string } & DropOptions)
  | { type: "renameColumn"; column: string; newName: string }
  | { type: "addPrimaryKey"; columns: string[] }
  | { type: "dropPrimaryKey" }
  | { type: "addForeignKey"; foreignKey: ForeignKeyDef }
  | { type: "dropForeignKey"; foreignKey: string; ifExists?: boolean }
  | ({ type: "addIndex"; index: IndexDef } & CreateOptions)
  | { type: "dropIndex"; index: string; ifExists?: boolean }
  | { type: "addCheck"; check: CheckDef }
  | { type: "dropCheck"; check: string; ifExists?: boolean };

/** A change of the schema. */
export type DdlQueryDef =
  | ({ table: QueryDefObjectName } & TableChange)
  | { type: "clearSchema"; database?: string; schema?: string }
  | ({ type: "createView"; view: QueryDefObjectName; queryDef: SelectQueryDef } & CreateOptions)
  | ({ type: "dropView"; view: QueryDefObjectName } & DropOptions)
  | {
      type: "createProc";
      procedure: QueryDefObjectName;
      params?: ColumnDef[];
      returns?: ColumnDef[];
      query: string;
    }
  | { type: "dropProc"; procedure: QueryDefObjectName; ifExists?: boolean };

/** A question about the schema. It gives one row for yes, and none for no. */
export type CatalogQueryDef =
  | { type: "schemaExists"; database?: string; schema?: string }
  | { type: "tableExists"; table: QueryDefObjectName };

/** The statements that change the schema, which are refused inside a transaction. */
export const DDL_TYPES: readonly string[] = [
  "clearSchema",
  "createTable",
  "dropTable",
  "renameTable",
  "truncate",
  "addColumn",
  "dropColumn",
  "modifyColumn",
  "renameColumn",
  "dropPrimaryKey",
  "addPrimaryKey",
  "addForeignKey",
  "dropForeignKey",
  "addIndex",
  "dropIndex",
  "addCheck",
  "dropCheck",
  "createView",
  "dropView",
  "createProc",
  "dropProc",
] satisfies DdlQueryDef["type"][];
