import type { AccessRule } from "../access-rule.js";

/** What clients may do with a document. Each rule is given the id, for one of a family. */
export interface DocumentRules {
  /** Who may open it, and see and show presence. */
  read?: AccessRule<[id: string | undefined]>;
  /** Which of its readers may edit it. */
  write?: AccessRule<[id: string | undefined]>;
}
