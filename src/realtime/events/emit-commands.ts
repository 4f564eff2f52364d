import { quote, ServiceError } from "../../common/errors.js";
import { isStringArray } from "../../common/shapes.js";
import type { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import { applyRule, checkRoles } from "../access-rule.js";
import { badField, type Command, fieldOf, textField, type Work } from "../command.js";
import type { ClientEventHandlers } from "./client-events.js";
import type { EventRouter } from "./event-router.js";
import type { EventPolicy } from "./event-rules.js";
import type { Listener } from "./listener.js";
import { toMatch } from "./match.js";
import type { Audience } from "./replay-buffer.js";
import { SetMap } from "./set-map.js";

/** The requests by which a client sends events, to other clients or to the server. */
export function emitCommands(
  runtime: Runtime,
  policy: EventPolicy,
  router: EventRouter,
  handlers: ClientEventHandlers,
): Record<string, Command> {
  async function admit(ctx: CallContext, name: string, data: unknown): Promise<unknown> {
    await runtime.rateLimits?.check(ctx, name);
    return policy.parse(name, "data", data);
  }

  async function judge(ctx: CallContext, name: string, targets: Listener[]): Promise<Audience> {
    const audience = router.audienceOf(name, targets);
    if ((await policy.reachable(ctx, name, targets)).length === targets.length) return audience;
    throw new ServiceError(
      "FORBIDDEN",
      `Emitting ${quote(name)} to those listeners is not allowed.`,
    );
  }

  const list: Command = ({ ctx, message }) => {
    const name = textField(message, "name");
    policy.checkEmitter(ctx, name);
    return async () => {
      await router.catchUp();
      const byId = new Map(router.find(name).map((listener) => [listener.id, listener]));
      const listeners = await policy.reachable(ctx, name, [...byId.values()]);
      return listeners.map(({ address, info }) => ({ key: address, info }));
    };
  };

  const emitToMatch: Command = async ({ ctx, message }) => {
    const name = textField(message, "name");
    const judgesEach = policy.checkEmitter(ctx, name);
    const fail = (problem: string): Error => new ServiceError("BAD_MESSAGE", problem);
    const match = toMatch(fieldOf(message, "match"), fail);
    const data = await admit(ctx, name, fieldOf(message, "data"));
    if (!judgesEach) return () => router.emit({ name, match }, data);
    await router.catchUp();
    const audience = await judge(ctx, name, router.find(name, match));
    return () => router.emit(audience, data);
  };

  const emitToKeys: Command = async ({ ctx, message }) => {
    // The message names listeners and not their event, so with rules there is none to check yet.
    if (!policy.hasRules) policy.checkEmitter(ctx, "an event");
    const keys = fieldOf(message, "keys");
    if (!isStringArray(keys)) throw badField(message, "keys", "an array of text");
    const byName = new SetMap<Listener>();
    for (const listener of router.at(keys)) byName.add(listener.eventName, listener);
    const emits: Work[] = [];
    for (const name of byName.keys()) {
      policy.checkEmitter(ctx, name);
      const data = await admit(ctx, name, fieldOf(message, "data"));
      const audience = await judge(ctx, name, [...byName.get(name)]);
      emits.push(() => router.emit(audience, data));
    }
    return async () => void (await Promise.all(emits.map(async (emit) => emit())));
  };

  const send: Command = async ({ ctx, message }) => {
    const name = textField(message, "name");
    const rule = policy.rulesOf(name).send;
    const action = `Sending ${quote(name)}`;
    checkRoles(rule, ctx, action);
    await runtime.dispatcher.checkClientName(ctx);
    const data = await admit(ctx, name, fieldOf(message, "data"));
    await applyRule(rule, ctx, action, data);
    return () => handlers.run(name, data, ctx);
  };

  return {
    "evt:gets": list,
    "evt:emit": (request) =>
      fieldOf(request.message, "match") === undefined ? emitToKeys(request) : emitToMatch(request),
    "evt:send": send,
  };
}
