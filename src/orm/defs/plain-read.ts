import type { QueryDef } from "./query-def.js";

function hasLock(node: unknown): boolean {
  if (typeof node !== "object" || node === null) return false;
  const { type, lock } = node as { type?: unknown; lock?: unknown };
  return type !== "value" && (lock === true || Object.values(node).some(hasLock));
}

/** Whether any of the server's connections could run it, as it neither writes nor locks. */
export function isPlainRead(def: QueryDef): boolean {
  if (def.type === "select") return !hasLock(def);
  return def.type === "tableExists" || def.type === "schemaExists";
}
