export { Executable, executable } from "../orm/query/executable.js";
export { getMatchedPrimaryKeys } from "../orm/query/joins.js";
export type { PreparedQuery } from "../orm/query/prepared-query.js";
export {
  type JoinQueryable,
  Queryable,
  queryable,
  type RecursiveQueryable,
} from "../orm/query/queryable.js";
export type {
  NullableQueryableRecord,
  PathProxy,
  QueryableRecord,
  QueryableWriteRecord,
  QueryResult,
  UnwrapQueryableRecord,
} from "../orm/query/records.js";
export { type ParsedSearchQuery, parseSearchQuery } from "../orm/query/search.js";
