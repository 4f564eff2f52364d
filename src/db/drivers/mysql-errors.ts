import { DbErrorCode } from "../../orm/errors.js";
import type { Driver } from "../driver.js";

/** MySQL's and MariaDB's error numbers. */
const NUMBERS: [DbErrorCode, number[]][] = [
  [DbErrorCode.UNIQUE_VIOLATION, [1022, 1062, 1169, 1586]],
  [DbErrorCode.FOREIGN_KEY_VIOLATION, [1216, 1217, 1451, 1452]],
  [DbErrorCode.NOT_NULL_VIOLATION, [1048, 1138, 1263, 1364]],
  [DbErrorCode.CHECK_VIOLATION, [3819, 4025]],
  [DbErrorCode.DEADLOCK, [1213, 3058]],
  [DbErrorCode.SERIALIZATION_FAILURE, [1020]],
  [DbErrorCode.LOCK_TIMEOUT, [1205, 3572]],
  [DbErrorCode.STATEMENT_TIMEOUT, [1969, 3024]],
  [
    DbErrorCode.INVALID_VALUE,
    [1264, 1265, 1292, 1300, 1366, 1367, 1406, 1411, 1525, 1690, 3140, 3141],
  ],
  [DbErrorCode.CONNECTION_FAILED, [1053, 1927, 4031]],
];

export function explainMysqlError(error: Error): ReturnType<Driver["explain"]> {
  const { errno = 0 } = error as { errno?: number };
  const code =
    NUMBERS.find(([, numbers]) => numbers.includes(errno))?.[0] ?? DbErrorCode.QUERY_FAILED;
  if (code !== DbErrorCode.UNIQUE_VIOLATION && code !== DbErrorCode.INVALID_VALUE)
    return { code, message: error.message };
  // As in "Duplicate entry 'x' for key 'k'": the value comes before the last name, and may hold quotes.
  const at = Math.max(
    error.message.lastIndexOf(" for key "),
    error.message.lastIndexOf(" for column "),
  );
  const end = at < 0 ? error.message.length : at;
  return {
    code,
    message: error.message.slice(0, end).replace(/'.*'/s, "(value)") + error.message.slice(end),
  };
}
