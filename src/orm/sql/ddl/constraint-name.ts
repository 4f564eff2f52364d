import { fitsAsName, hashedName } from "../../defs/hashed-name.js";

/** The stored name of an index, foreign key or check. Two that are too long stay apart. */
export function constraintName(name: string): string {
  return typeof name !== "string" || fitsAsName(name) ? name : hashedName(name, name);
}
