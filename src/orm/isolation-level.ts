import { quote } from "../common/errors.js";
import { invalidQuery } from "./errors.js";

export const ISOLATION_LEVELS = [
  "READ_UNCOMMITTED",
  "READ_COMMITTED",
  "REPEATABLE_READ",
  "SERIALIZABLE",
] as const;

/** How far a transaction is kept from seeing others. */
export type IsolationLevel = (typeof ISOLATION_LEVELS)[number];

export function checkIsolationLevel(level: unknown): asserts level is IsolationLevel | undefined {
  if (level === undefined || ISOLATION_LEVELS.some((known) => known === level)) return;
  const given = typeof level === "string" ? quote(level) : `a ${typeof level}`;
  throw invalidQuery(
    `The isolation level must be one of ${ISOLATION_LEVELS.join(", ")}, not ${given}.`,
  );
}
