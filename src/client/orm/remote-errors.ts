import { ServiceError } from "../../common/errors.js";
import { DbError, dbError, DbErrorCode } from "../../orm/errors.js";

/** The error that server code would have got, if the ORM raised it. Any other is left as it is. */
export function asDbError(error: unknown): unknown {
  if (!(error instanceof ServiceError) || !Object.hasOwn(DbErrorCode, error.code)) return error;
  return dbError(error.code as DbErrorCode, error.message, error);
}

export function socketLost(cause?: unknown): DbError {
  return new DbError(
    DbErrorCode.CONNECTION_FAILED,
    "The socket closed, and this db's connection ends with it: an open transaction is rolled back. Run the work again in a new connect().",
    cause,
  );
}
