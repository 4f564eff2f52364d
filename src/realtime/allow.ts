import type { ServiceEventDef } from "../common/event-definition.js";
import type { DocumentDef, StateDef } from "../common/keyed-definition.js";
import { quote } from "../common/errors.js";
import { checkOptionNames } from "../common/option-checks.js";
import type { DocumentRules } from "./documents/document-rules.js";
import type { EventRules } from "./events/event-rules.js";
import type { StateRules } from "./state/state-rules.js";

/** An entry of the option `events`, `states` or `documents`. Make it with `allow`. */
export interface Allowance<TKind extends string> {
  readonly kind: TKind;
  readonly name: string;
  readonly rules: object;
}

/** Says what clients may do with an event. What has no rule is refused. */
export function allow<TInfo, TData>(
  event: ServiceEventDef<TInfo, TData>,
  rules: NoInfer<EventRules<TInfo, TData>>,
): Allowance<"event">;
/** Says what clients may do with a state, or a family of them. What has no rule is refused. */
export function allow<T>(state: StateDef<T>, rules: NoInfer<StateRules<T>>): Allowance<"state">;
/** Says what clients may do with a document, or a family of them. What has no rule is refused. */
export function allow(document: DocumentDef, rules: DocumentRules): Allowance<"document">;
export function allow(
  definition: ServiceEventDef | StateDef | DocumentDef,
  rules: object,
): Allowance<string> {
  if ("eventName" in definition) return { kind: "event", name: definition.eventName, rules };
  if (definition.key.includes("/")) {
    throw new TypeError(`Give allow the family, not ${quote(definition.key)}: a rule gets the id.`);
  }
  return { kind: definition.kind, name: definition.key, rules };
}

/** The rules of the option for `kind`, by name. `checks` has a check for each rule that may be given. */
export function readAllowances<TRules>(
  kind: string,
  list: readonly Allowance<string>[],
  checks: Record<keyof TRules, (option: string, value: unknown) => void>,
): Map<string, TRules> {
  const usage = `${kind}s must be an array of allow(${kind}, rules).`;
  if (!list?.entries) throw new TypeError(usage);
  const byName = new Map<string, TRules>();
  for (const entry of list) {
    if (entry?.kind !== kind || typeof entry.name !== "string") throw new TypeError(usage);
    const option = `${kind}s[${quote(entry.name)}]`;
    if (byName.has(entry.name)) throw new TypeError(`${option} is listed twice.`);
    checkOptionNames(option, entry.rules, Object.keys(checks));
    for (const [name, value] of Object.entries(entry.rules)) {
      checks[name as keyof TRules](`${option}.${name}`, value);
    }
    byName.set(entry.name, entry.rules as TRules);
  }
  return byName;
}
