export { parseQueryResult } from "../orm/result/parse-query-result.js";
