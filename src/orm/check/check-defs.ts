import type { ColumnMeta, DefValue, ResultMeta } from "../defs/column-types.js";
import type { QueryDef, QueryDefObjectName } from "../defs/query-def.js";
import { columnMeta, records as recordsOf, resultMeta } from "./column-checks.js";
import { byName, list } from "./shapes.js";
import { statement } from "./statement-checks.js";
import { tableName as table } from "./table-name.js";
import { LIMITS, Walk } from "./walk.js";

const IN_A_CALL = { max: LIMITS.definitions, of: "definitions in a call" };

const definitions = list<QueryDef>((given, walk) => {
  walk.joins = 0;
  return statement(given, walk);
}, IN_A_CALL);

// JSON has only null for a gap in an array.
const descriptions = list<ResultMeta | undefined>(
  (given, walk) => (given === undefined || given === null ? undefined : resultMeta(given, walk)),
  IN_A_CALL,
);

/**
 * Checks untrusted definitions, and gives a copy to use in their place: a tree that shares no node
 * and has no `undefined` field. A refusal is INVALID_QUERY, and starts with the path of the fault.
 */
export function checkQueryDefs(defs: unknown): QueryDef[] {
  return definitions(defs, new Walk("defs"));
}

/** As `checkQueryDefs`, for the descriptions of their results. */
export function checkResultMetas(metas: unknown): (ResultMeta | undefined)[] | undefined {
  return metas === undefined || metas === null ? undefined : descriptions(metas, new Walk("metas"));
}

/** As `checkQueryDefs`, for the arguments of a bulk insert. */
export function checkBulkInsert(
  tableName: unknown,
  columnDefs: unknown,
  records: unknown,
): {
  table: QueryDefObjectName;
  columns: Record<string, ColumnMeta>;
  records: Record<string, DefValue>[];
} {
  const name = table(tableName, new Walk("tableName"));
  const columns = byName(columnMeta)(columnDefs, new Walk("columnDefs"));
  return { table: name, columns, records: recordsOf(columns)(records, new Walk("records")) };
}
