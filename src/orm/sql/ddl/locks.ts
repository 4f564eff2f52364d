import { quote } from "../../../common/errors.js";
import { DbErrorCode, DbTransactionError } from "../../errors.js";
import type { SchemaWriter, Work } from "./schema-writer.js";

/** MariaDB has no value for waiting without end. */
const YEAR_IN_SECONDS = 31_536_000;

/** Queries that take and free a lock which the session holds. The first gives 1 once it has it. */
function lockSql(writer: SchemaWriter, name: string): [acquire: string, release: string] {
  const text = writer.bind(name);
  switch (writer.c.dialect) {
    case "postgresql": {
      const key = `hashtextextended(${text}, 0)`;
      return [`SELECT 1 FROM pg_advisory_lock(${key})`, `SELECT pg_advisory_unlock(${key})`];
    }
    case "mysql": {
      // Names are shared by the whole server, and have at most 64 characters.
      const key = `SHA2(CONCAT_WS('/', DATABASE(), ${text}), 256)`;
      return [`SELECT GET_LOCK(${key}, ${YEAR_IN_SECONDS})`, `SELECT RELEASE_LOCK(${key})`];
    }
    case "mssql": {
      const lock = `@Resource = ${text}, @LockOwner = 'Session'`;
      return [
        `DECLARE @result INT; EXEC @result = sp_getapplock ${lock}, @LockMode = 'Exclusive', @LockTimeout = -1; SELECT CASE WHEN @result >= 0 THEN 1 ELSE 0 END AS taken`,
        `EXEC sp_releaseapplock ${lock}`,
      ];
    }
    case "sqlite":
      return writer.c.refuse("a named lock in SQL");
  }
}

export function* acquireLock(writer: SchemaWriter, name: string): Work {
  const [[taken = "1"] = []] = yield* writer.ask(lockSql(writer, name)[0]);
  if (taken === "1") return;
  throw new DbTransactionError(
    DbErrorCode.LOCK_TIMEOUT,
    `The wait for the lock ${quote(name)} was ended.`,
  );
}

export function* releaseLock(writer: SchemaWriter, name: string): Work {
  yield* writer.run(lockSql(writer, name)[1]);
}
