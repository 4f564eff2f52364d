import type { DefValue } from "./column-types.js";
import type { CatalogQueryDef, DdlQueryDef } from "./ddl-def.js";
import type { Expr, Ordering } from "./expr-def.js";

/** The name of a table, view or procedure. */
export interface QueryDefObjectName {
  database?: string;
  schema?: string;
  name: string;
}

export interface SelectQueryDef {
  type: "select";
  /** A table or view, a subquery, subqueries to combine, or the name of a CTE. */
  from?: QueryDefObjectName | SelectQueryDef | SelectQueryDef[] | string;
  /** How an array in `from` is combined: `unionAll` by default. */
  combine?: "unionAll" | "union" | "intersect" | "except";
  as: string;
  /** Alias to expression. A dotted alias nests in the result. */
  select?: Record<string, Expr>;
  distinct?: boolean;
  top?: number;
  lock?: boolean;
  lockWait?: "skipLocked" | "nowait";
  where?: Expr[];
  joins?: JoinQueryDef[];
  orderBy?: Ordering[];
  /** `[skip, take]`. With nested one-to-many joins, it and `top` count parents. */
  limit?: [number, number];
  groupBy?: Expr[];
  rollup?: boolean;
  having?: Expr[];
  with?: { name: string; base: SelectQueryDef; recursive: SelectQueryDef };
  /** Named queries, each of which the later ones and the rest of this query can use. */
  ctes?: { name: string; query: SelectQueryDef }[];
}

/** Its `where` is the condition. Its own `select`, `top`, `limit` or `orderBy` apply for each outer row. */
export interface JoinQueryDef extends SelectQueryDef {
  isSingle?: boolean;
  /** `left` by default. */
  joinType?: "left" | "inner" | "right" | "full" | "cross";
}

/** Asks for these columns of the rows that a write affects. */
export interface OutputDef {
  columns: string[];
  pkColNames: string[];
  aiColName?: string;
}

interface Write {
  table: QueryDefObjectName;
  output?: OutputDef;
}

interface Insertion extends Write {
  /** Whether the auto-increment column is given a value. */
  overrideIdentity?: boolean;
  /** That column, so that its sequence can be moved past the value. */
  aiColName?: string;
}

export interface InsertQueryDef extends Insertion {
  type: "insert";
  /** An absent or `undefined` column gets its default, and `null` writes NULL. */
  records: Record<string, DefValue>[];
  /** A native upsert. With no `update`, a conflicting record is passed over. */
  onConflict?: { columns: string[]; as: string; update?: Record<string, Expr> };
}

export interface InsertIfNotExistsQueryDef extends Insertion {
  type: "insertIfNotExists";
  record: Record<string, DefValue>;
  existsSelectQuery: SelectQueryDef;
}

export interface InsertIntoQueryDef extends Insertion {
  type: "insertInto";
  recordsSelectQuery: SelectQueryDef;
}

interface Change extends Write {
  as: string;
  top?: number;
  where?: Expr[];
  joins?: JoinQueryDef[];
  /** Which rows `top` and `limit` take. */
  orderBy?: Ordering[];
  limit?: [number, number];
  /** The table's key, for dialects that must find the rows first. */
  pkColNames?: string[];
}

export interface UpdateQueryDef extends Change {
  type: "update";
  record: Record<string, Expr>;
}

export interface DeleteQueryDef extends Change {
  type: "delete";
}

/** Updates the rows that `existsSelectQuery` finds, or inserts one if there are none. */
export interface UpsertQueryDef extends Insertion {
  type: "upsert";
  existsSelectQuery: SelectQueryDef;
  insertRecord: Record<string, Expr>;
  updateRecord: Record<string, Expr>;
}

export type WriteQueryDef =
  | InsertQueryDef
  | InsertIfNotExistsQueryDef
  | InsertIntoQueryDef
  | UpdateQueryDef
  | DeleteQueryDef
  | UpsertQueryDef;

export interface ExecProcQueryDef {
  type: "execProc";
  procedure: QueryDefObjectName;
  /** In the order of the procedure's parameters. */
  params?: Record<string, Expr>;
}

/** Statements about the connection's own state. */
type ControlQueryDef =
  | { type: "switchFk"; table: QueryDefObjectName; enabled: boolean }
  | { type: "savepoint" | "releaseSavepoint" | "rollbackToSavepoint"; name: string }
  /** A lock across processes, held by the connection. Taking it waits. */
  | { type: "acquireLock" | "releaseLock"; name: string };

/** Any statement, as plain data that can cross a network. */
export type QueryDef =
  | SelectQueryDef
  | WriteQueryDef
  | ExecProcQueryDef
  | ControlQueryDef
  | CatalogQueryDef
  | DdlQueryDef;
