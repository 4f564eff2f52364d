import { DbErrorCode } from "../../orm/errors.js";
import type { Driver } from "../driver.js";

const CODES: Record<string, DbErrorCode> = {
  "22012": DbErrorCode.QUERY_FAILED,
  "23001": DbErrorCode.FOREIGN_KEY_VIOLATION,
  "23502": DbErrorCode.NOT_NULL_VIOLATION,
  "23503": DbErrorCode.FOREIGN_KEY_VIOLATION,
  "23505": DbErrorCode.UNIQUE_VIOLATION,
  "23514": DbErrorCode.CHECK_VIOLATION,
  "25P02": DbErrorCode.TRANSACTION_ABORTED,
  "40001": DbErrorCode.SERIALIZATION_FAILURE,
  "40P01": DbErrorCode.DEADLOCK,
  "55P03": DbErrorCode.LOCK_TIMEOUT,
  "57014": DbErrorCode.STATEMENT_TIMEOUT,
};

export const stateOf = (error: unknown): string => String((error as { code?: string }).code);

export function explainPostgresError(error: Error): ReturnType<Driver["explain"]> {
  const state = stateOf(error);
  // A data exception quotes the value. Others keep theirs in `detail`.
  if (!state.startsWith("22"))
    return { code: CODES[state] ?? DbErrorCode.QUERY_FAILED, message: error.message };
  return {
    code: CODES[state] ?? DbErrorCode.INVALID_VALUE,
    message: error.message.replace(/["«»].*["«»]/s, "(value)"),
  };
}
