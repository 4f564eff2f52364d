import { quote } from "../../common/errors.js";
import { splitKey } from "../../common/keyed-definition.js";
import type { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import type { Message } from "../../protocol/messages.js";
import { applyPatch } from "../../protocol/state/apply-patch.js";
import { guardsHold } from "../../protocol/state/guards.js";
import { applyRule, checkRoles } from "../access-rule.js";
import { after, type Command, fieldOf, textField } from "../command.js";
import type { Subscriber, Subscription } from "../subscriber.js";
import { readPatch, withinRuleTimeout } from "./client-write.js";
import type { Follower, StateFeeds } from "./state-feeds.js";
import { checkKey, type StateRules } from "./state-rules.js";
import type { Edit, StateWriter } from "./state-writer.js";

export interface SocketFollower extends Follower {
  readonly subscriber: Subscriber;
}

/** What a patch whose guards do not hold is stopped with. */
class Stale extends Error {}

/** The requests of clients about states. docs/protocol.md has their bodies. */
export function stateCommands(
  runtime: Runtime,
  feeds: StateFeeds,
  writer: StateWriter,
  rulesOf: (key: string) => StateRules,
): Record<string, Command> {
  function keyOf(message: Message): string {
    const key = textField(message, "state");
    checkKey(key, runtime.limits);
    return key;
  }

  function checkWrite(ctx: CallContext, key: string, value: unknown): Promise<void> | undefined {
    return applyRule(rulesOf(key).write, ctx, `Writing ${quote(key)}`, splitKey(key)[1], value);
  }

  /** Checks a writer's roles and rate, before any work is done on the value. */
  async function admitWrite(ctx: CallContext, message: Message): Promise<string> {
    const key = keyOf(message);
    checkRoles(rulesOf(key).write, ctx, `Writing ${quote(key)}`);
    await runtime.rateLimits?.check(ctx, splitKey(key)[0]);
    return key;
  }

  const subscribe: Command = ({ ctx, subscriber, message, size }) => {
    const state = keyOf(message);
    const key = textField(message, "key");
    subscriber.checkRoom(key, size);
    const check = (now: CallContext): Promise<void> | undefined =>
      applyRule(rulesOf(state).read, now, `Reading ${quote(state)}`, splitKey(state)[1]);
    const end = (): void => feeds.remove(state, follower);
    const subscription: Subscription = { subscriber, key, bytes: size, check, end };
    const follower: SocketFollower = {
      subscriber,
      send: (event) => subscriber.deliver(event, [subscription]),
      onGap: () => subscriber.reportGap([subscription]),
    };
    return after(check(ctx), () => () => {
      subscriber.checkRoom(key, size);
      feeds.add(state, follower);
      subscriber.add(subscription, ctx);
      return feeds.load(state, follower);
    });
  };

  const set: Command = async ({ ctx, message }) => {
    const key = await admitWrite(ctx, message);
    const value = fieldOf(message, "value");
    const packed = writer.pack(key, value);
    await checkWrite(ctx, key, value);
    return () => writer.write(key, () => packed, true);
  };

  const patch: Command = async ({ ctx, message }) => {
    const key = await admitWrite(ctx, message);
    const { patch, guards } = readPatch(message);
    const edit: Edit = async (current) => {
      const before = writer.unpack(current);
      if (!guardsHold(before, guards)) throw new Stale();
      const value = applyPatch(before, patch);
      const packed = writer.pack(key, value);
      await withinRuleTimeout(checkWrite(ctx, key, value));
      return packed;
    };
    return () =>
      writer.write(key, edit, true).catch((error: unknown) => {
        if (error instanceof Stale) return false;
        throw error;
      });
  };

  return { "state:subscribe": subscribe, "state:set": set, "state:patch": patch };
}
