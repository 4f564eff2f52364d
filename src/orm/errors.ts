/** Why a query failed. A cause has the same code on every dialect. */
export enum DbErrorCode {
  NO_ACTIVE_TRANSACTION = "NO_ACTIVE_TRANSACTION",
  TRANSACTION_ALREADY_STARTED = "TRANSACTION_ALREADY_STARTED",
  /** The database rolled the transaction back after an earlier error. */
  TRANSACTION_ABORTED = "TRANSACTION_ABORTED",
  DEADLOCK = "DEADLOCK",
  LOCK_TIMEOUT = "LOCK_TIMEOUT",
  SERIALIZATION_FAILURE = "SERIALIZATION_FAILURE",
  STATEMENT_TIMEOUT = "STATEMENT_TIMEOUT",
  UNIQUE_VIOLATION = "UNIQUE_VIOLATION",
  FOREIGN_KEY_VIOLATION = "FOREIGN_KEY_VIOLATION",
  NOT_NULL_VIOLATION = "NOT_NULL_VIOLATION",
  CHECK_VIOLATION = "CHECK_VIOLATION",
  /** A value cannot be stored or read without loss. */
  INVALID_VALUE = "INVALID_VALUE",
  /** The query or schema is wrong, whatever the database. */
  INVALID_QUERY = "INVALID_QUERY",
  /** A policy does not allow it. */
  FORBIDDEN = "FORBIDDEN",
  /** The dialect cannot do it. */
  UNSUPPORTED = "UNSUPPORTED",
  CONNECTION_FAILED = "CONNECTION_FAILED",
  POOL_TIMEOUT = "POOL_TIMEOUT",
  /** Any other refusal by the database. */
  QUERY_FAILED = "QUERY_FAILED",
}

/** Any failure of the ORM. `originalError` is the driver's own, if there was one. */
export class DbError extends Error {
  override name = "DbError";
  readonly code: DbErrorCode;
  declare readonly originalError?: unknown;

  constructor(code: DbErrorCode, message: string, originalError?: unknown) {
    super(message);
    this.code = code;
    // Not enumerable: it may hold bound values, which must not reach a log.
    Object.defineProperty(this, "originalError", { value: originalError });
  }
}

/** A failure of a transaction as such: its state, a deadlock, a lock's timeout. */
export class DbTransactionError extends DbError {
  override name = "DbTransactionError";
}

export function invalidQuery(message: string): DbError {
  return new DbError(DbErrorCode.INVALID_QUERY, message);
}

export function forbidden(message: string): DbError {
  return new DbError(DbErrorCode.FORBIDDEN, message);
}

const TRANSACTION_CODES = new Set([
  DbErrorCode.NO_ACTIVE_TRANSACTION,
  DbErrorCode.TRANSACTION_ALREADY_STARTED,
  DbErrorCode.TRANSACTION_ABORTED,
  DbErrorCode.DEADLOCK,
  DbErrorCode.LOCK_TIMEOUT,
  DbErrorCode.SERIALIZATION_FAILURE,
]);

/** Makes an error of the class that its code belongs to, with a stack deep enough to reach the app's line. */
export function dbError(code: DbErrorCode, message: string, originalError?: unknown): DbError {
  const { stackTraceLimit } = Error;
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit + 15);
  const error = new (TRANSACTION_CODES.has(code) ? DbTransactionError : DbError)(
    code,
    message,
    originalError,
  );
  Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
  return error;
}
