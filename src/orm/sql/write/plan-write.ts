import type { WriteQueryDef } from "../../defs/query-def.js";
import { invalidQuery } from "../../errors.js";
import type { Target } from "../compilation.js";
import type { Plan } from "../plan.js";
import { planChange } from "./plan-change.js";
import { planInsertIfNotExists, planInsertInto } from "./plan-insert-select.js";
import { planInsert } from "./plan-insert.js";
import { planUpsert } from "./plan-upsert.js";

/** SQL takes neither an empty list of output columns nor, in a table, the same one twice. */
function withTidyOutput(def: WriteQueryDef): WriteQueryDef {
  if (def.output === undefined) return def;
  const columns = [...new Set(def.output?.columns)];
  return { ...def, output: columns.length === 0 ? undefined : { ...def.output, columns } };
}

export function planWrite(target: Target, given: WriteQueryDef): Plan {
  const def = withTidyOutput(given);
  switch (def.type) {
    case "insert":
      return planInsert(target, def);
    case "insertIfNotExists":
      return planInsertIfNotExists(target, def);
    case "insertInto":
      return planInsertInto(target, def);
    case "update":
      // A change with no record is a delete, which a malformed update must never become.
      if (typeof def.record !== "object" || def.record === null)
        throw invalidQuery("An update needs a record.");
      return planChange(target, def);
    case "delete":
      return planChange(target, "record" in def ? { ...def, record: undefined } : def);
    case "upsert":
      if (!def.updateRecord || !def.insertRecord)
        throw invalidQuery("An upsert needs both of its records.");
      return planUpsert(target, def);
  }
}
