import { limitError, type ServiceError } from "../common/errors.js";
import type { Plan } from "../orm/sql/plan.js";
import type { DbSettings } from "./config.js";

/** The ORM's own look-ups in the catalog must get through however low `maxRows` is. */
const FEWEST_KEPT_ROWS = 10_000;

export const tooManyRows = (maxRows: number): ServiceError =>
  limitError("LIMIT_EXCEEDED", "The answer has too many rows", "maxRows", maxRows);

/** The most rows that a driver keeps of any statement. Past it, the statement fails. */
export const mostKeptRows = ({ maxRows }: DbSettings): number =>
  Math.max(maxRows ?? Infinity, FEWEST_KEPT_ROWS);

/** Makes a write undo itself if it gives back more than `room` rows. */
export function limitOutput(plan: Plan, room: number, maxRows: number): Plan {
  return {
    isAtomic: true,
    *steps() {
      const result = "sql" in plan ? yield plan : yield* plan.steps();
      if (result && result.rows.length > room) throw tooManyRows(maxRows);
      return result;
    },
  };
}
