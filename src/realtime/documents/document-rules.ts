import type { AccessRule } from "../access-rule.js";

/** What clients may do with a document. */
export interface DocumentRules {
  read?: AccessRule<[id: string | undefined]>;
  write?: AccessRule<[id: string | undefined]>;
}
