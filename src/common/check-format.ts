import { ServiceError } from "./errors.js";

/** Throws unless data has the format that this release reads. `what` starts the sentence. */
export function checkFormat(what: string, found: unknown, expected: number): void {
  if (found === expected) return;
  const problem = `${what} has the format ${String(found)}, and this release reads only ${expected}.`;
  throw new ServiceError("INTERNAL_ERROR", `${problem} Upgrade Trunkline.`);
}
