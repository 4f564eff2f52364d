import type { StandardSchemaV1 } from "@standard-schema/spec";
import { quote } from "../../common/errors.js";
import type { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import { checkSchemaOption, parseWith } from "../../core/validate.js";
import { type AccessRule, applyRule, checkRoles, checkRuleOption } from "../access-rule.js";
import { type Allowance, readAllowances } from "../allow.js";
import { checkNameLength } from "../name-checks.js";
import { type Listener, packedText } from "./listener.js";

/** What clients may do with an event. The server itself may always emit it. */
export interface EventRules<TInfo = unknown, TData = unknown> {
  /** Who may listen, and with which `info`. */
  listen?: AccessRule<[info: TInfo]>;
  /** Who may emit to other clients. A function is asked about the `info` of each listener. */
  emit?: AccessRule<[info: TInfo]>;
  /** Who may send it to the server's handlers. */
  send?: AccessRule<[data: TData]>;
  /** Checks a listener's `info`, before any rule or selector sees it. */
  info?: StandardSchemaV1<unknown, TInfo>;
  /** Checks the data that clients emit or send. */
  data?: StandardSchemaV1<unknown, TData>;
}

const CHECKS = {
  listen: checkRuleOption,
  emit: checkRuleOption,
  send: checkRuleOption,
  info: checkSchemaOption,
  data: checkSchemaOption,
};

/** The option `events`, or what holds without it. */
export class EventPolicy {
  readonly #listed: Map<string, EventRules> | undefined;
  readonly #unlisted: EventRules;

  constructor(
    private readonly runtime: Runtime,
    allowances: readonly Allowance<"event">[] | undefined,
  ) {
    const isGiven = allowances !== undefined;
    if (isGiven) this.#listed = readAllowances<EventRules>("event", allowances, CHECKS);
    const anyLogin = runtime.canAuthenticate ? [] : true;
    this.#unlisted = isGiven ? {} : { listen: true, emit: anyLogin, send: anyLogin };
  }

  get hasRules(): boolean {
    return this.#listed !== undefined;
  }

  /** For the server's own use of a name. */
  checkListed(name: string): void {
    if (typeof name !== "string") throw new TypeError("Give an event from defineEvent.");
    if (!this.#listed || this.#listed.has(name)) return;
    throw new TypeError(`The event ${quote(name)} is not listed in the option events.`);
  }

  /** The rules for a name that a client gave. */
  rulesOf(name: string): EventRules {
    checkNameLength("The event's name", name, this.runtime.limits);
    return this.#listed?.get(name) ?? this.#unlisted;
  }

  /** Gives what the schema makes of the value, or a promise of that. */
  parse(name: string, part: "info" | "data", value: unknown): unknown {
    const schema = this.rulesOf(name)[part];
    return schema ? parseWith(schema, value, part) : value;
  }

  /** Nothing if anyone may listen. */
  listenCheck(
    name: string,
    info: unknown,
  ): ((ctx: CallContext) => Promise<void> | undefined) | undefined {
    const { listen } = this.rulesOf(name);
    if (listen === true) return undefined;
    return (ctx) => applyRule(listen, ctx, `Listening to ${quote(name)}`, info);
  }

  /** Throws unless the caller has the roles to emit. Gives whether each listener must be judged too. */
  checkEmitter(ctx: CallContext, name: string): boolean {
    const { emit } = this.rulesOf(name);
    checkRoles(emit, ctx, `Emitting ${quote(name)}`);
    return typeof emit === "function";
  }

  /** Those of the listeners that the caller may emit to. Equal infos are asked about once. */
  async reachable(ctx: CallContext, name: string, listeners: Listener[]): Promise<Listener[]> {
    const { emit } = this.rulesOf(name);
    if (typeof emit !== "function") return listeners;
    const answers = new Map<string, boolean>();
    const allowed: Listener[] = [];
    for (const listener of listeners) {
      const text = packedText(listener.info);
      if (!answers.has(text)) answers.set(text, (await emit(ctx, listener.info)) === true);
      if (answers.get(text)) allowed.push(listener);
    }
    return allowed;
  }
}
