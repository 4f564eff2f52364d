import { quote } from "../../common/errors.js";
import type { QueryDef } from "../defs/query-def.js";
import { forbidden } from "../errors.js";
import { visitExprs } from "../query/expr-tree.js";

const READS = new Set<string>([
  "select",
  "schemaExists",
  "tableExists",
  "savepoint",
  "releaseSavepoint",
  "rollbackToSavepoint",
] satisfies QueryDef["type"][]);

/** Throws unless the definitions can neither change anything nor keep others from doing so. */
export function refuseUnlessRead(defs: readonly QueryDef[]): void {
  for (const def of defs) {
    if (!READS.has(def.type))
      throw forbidden(`This service is read-only, so it refuses ${quote(def.type)}.`);
    visitExprs(def, (node: { type: string; lock?: boolean }) => {
      // SQL that the caller wrote can call a function that writes.
      if (node.type === "raw" || node.type === "custom" || node.lock) {
        throw forbidden(
          "This service is read-only, so it refuses raw SQL, custom functions and locks.",
        );
      }
    });
  }
}
