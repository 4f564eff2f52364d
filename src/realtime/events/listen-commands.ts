import { limitError } from "../../common/errors.js";
import { isRecord } from "../../common/shapes.js";
import type { Runtime } from "../../core/runtime.js";
import type { Cursor, Message } from "../../protocol/messages.js";
import { packValue } from "../../protocol/packed-value.js";
import {
  after,
  badField,
  type Command,
  type CommandRequest,
  fieldOf,
  textField,
} from "../command.js";
import type { EventPolicy } from "./event-rules.js";
import type { OwnListeners, ResumeRequest } from "./own-listeners.js";

function cursorOf(message: Message): Cursor | undefined {
  const cursor = fieldOf(message, "cursor");
  if (cursor === undefined) return undefined;
  const { node, position } = isRecord(cursor) ? cursor : {};
  if (typeof node === "string" && Number.isSafeInteger(position)) return cursor as Cursor;
  throw badField(message, "cursor", "a node and a position");
}

/** The requests that add and remove listeners. */
export function listenCommands(
  runtime: Runtime,
  policy: EventPolicy,
  listeners: OwnListeners,
): Record<string, Command> {
  const add: Command = ({ ctx, subscriber, message, size: bytes }) => {
    const key = textField(message, "key");
    const eventName = textField(message, "name");
    subscriber.checkRoom(key, bytes);
    return after(policy.parse(eventName, "info", fieldOf(message, "info")), (info) => {
      const check = policy.listenCheck(eventName, info);
      return after(check?.(ctx), () => () => {
        const announced = listeners.add(subscriber, { key, eventName, info, bytes, check }, ctx);
        return announced?.catch((error) => {
          subscriber.remove(key);
          throw error;
        });
      });
    });
  };

  const remove: Command = ({ subscriber, message }) => {
    const key = textField(message, "key");
    return () => subscriber.remove(key);
  };

  /** A listener whose rule refuses is kept, paused. One that no login could allow is not. */
  async function readOne(
    { ctx, subscriber, message }: CommandRequest,
    body: unknown,
    bytes: number,
  ): Promise<ResumeRequest | undefined> {
    const entry = { name: message.name, body };
    const key = textField(entry, "key");
    const eventName = textField(entry, "name");
    let request: ResumeRequest | undefined;
    try {
      subscriber.checkRoom(key, bytes);
      const info = await policy.parse(eventName, "info", fieldOf(entry, "info"));
      const check = policy.listenCheck(eventName, info);
      request = { key, eventName, info, bytes, check, hasGap: fieldOf(entry, "hasGap") === true };
      await check?.(ctx);
      return request;
    } catch (error) {
      if (request) return { ...request, refusal: { error } };
      subscriber.refuse(key, error);
      return undefined;
    }
  }

  const resume: Command = async (request) => {
    const { ctx, subscriber, message } = request;
    const entries = fieldOf(message, "listeners");
    if (!Array.isArray(entries)) throw badField(message, "listeners", "an array");
    const max = runtime.limits.maxListeners;
    if (entries.length > max) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "There are too many listeners",
        "limits.maxListeners",
        max,
      );
    }
    const cursor = cursorOf(message);
    const read = entries.map((entry) => readOne(request, entry, packValue(entry).length));
    const requests = (await Promise.all(read)).filter((one) => one !== undefined);
    return () => listeners.resume(subscriber, requests, cursor, ctx);
  };

  return { "evt:add": add, "evt:remove": remove, "evt:resume": resume };
}
