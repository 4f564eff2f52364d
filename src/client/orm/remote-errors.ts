import { ServiceError } from "../../common/errors.js";
import { DbError, DbErrorCode, DbTransactionError } from "../../orm/errors.js";

const TRANSACTION_CODES: readonly string[] = [
  DbErrorCode.NO_ACTIVE_TRANSACTION,
  DbErrorCode.TRANSACTION_ALREADY_STARTED,
  DbErrorCode.TRANSACTION_ABORTED,
  DbErrorCode.DEADLOCK,
  DbErrorCode.LOCK_TIMEOUT,
  DbErrorCode.SERIALIZATION_FAILURE,
];

/** The error that server code would have got, if the ORM raised it. Any other is left as it is. */
export function asDbError(error: unknown): unknown {
  if (!(error instanceof ServiceError) || !Object.hasOwn(DbErrorCode, error.code)) return error;
  const Class = TRANSACTION_CODES.includes(error.code) ? DbTransactionError : DbError;
  return new Class(error.code as DbErrorCode, error.message, error);
}

export function socketLost(cause?: unknown): DbError {
  return new DbError(
    DbErrorCode.CONNECTION_FAILED,
    "The socket closed, and this db's connection ends with it: an open transaction is rolled back. Run the work again in a new connect().",
    cause,
  );
}
