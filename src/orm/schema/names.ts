import { fitsAsName, hashedName } from "../defs/hashed-name.js";
import { invalidQuery } from "../errors.js";

/** What tables, views and procedures have in common. */
export interface ObjectMeta {
  name: string;
  description?: string;
  database?: string;
  schema?: string;
}

export function checkedName(kind: string, name: string): string {
  if (typeof name === "string" && name !== "") return name;
  throw invalidQuery(`A ${kind} needs a name.`);
}

/**
 * Joins the parts with `_`. A hash of them is added where that is too long, or could have come from
 * other parts. The name depends on nothing else, so a migration can work it out again.
 */
export function constraintName(
  prefix: "FK" | "IDX" | "CK",
  table: string,
  ...rest: string[]
): string {
  const parts = [prefix, table, ...rest];
  const name = parts.join("_");
  const isPlain = fitsAsName(name) && !parts.some((part) => part.includes("_"));
  return isPlain ? name : hashedName(name, parts.join("\0"));
}

export function indexName(table: string, index: { name?: string; columns: string[] }): string {
  return index.name ?? constraintName("IDX", table, ...index.columns);
}
