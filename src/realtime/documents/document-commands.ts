import { createHash } from "node:crypto";
import { limitError, quote, ServiceError } from "../../common/errors.js";
import { splitKey } from "../../common/keyed-definition.js";
import { isRecord } from "../../common/shapes.js";
import type { CallContext } from "../../core/context.js";
import type { Limits } from "../../core/limits.js";
import type { Message } from "../../protocol/messages.js";
import { applyRule } from "../access-rule.js";
import {
  after,
  badField,
  type Command,
  type CommandRequest,
  fieldOf,
  textField,
} from "../command.js";
import { randomId } from "../random-id.js";
import type { Subscriber } from "../subscriber.js";
import type { DocumentRules } from "./document-rules.js";
import { isTooDeep, MAX_DEPTH } from "./nesting.js";
import type { Member } from "./room.js";
import type { Rooms } from "./rooms.js";

export interface DocumentAccess extends DocumentRules {
  /** Clients open it under the `write` rule, and are sent none of its content. */
  readonly isWriteOnly?: boolean;
}

/** The requests that clients make of documents. */
export function createDocumentCommands(
  rooms: Rooms,
  limits: Limits,
  accessTo: (key: string) => DocumentAccess,
): Record<string, Command> {
  const membersOf = new WeakMap<Subscriber, Map<string, Member>>();

  function check(
    ctx: CallContext,
    name: string,
    rule: "read" | "write",
  ): Promise<void> | undefined {
    const action = `${rule === "read" ? "Reading" : "Editing"} the document ${quote(name)}`;
    return applyRule(accessTo(name)[rule], ctx, action, splitKey(name)[1]);
  }

  function checkOpen(ctx: CallContext, name: string): Promise<void> | undefined {
    return check(ctx, name, accessTo(name).isWriteOnly ? "write" : "read");
  }

  function memberOf({ subscriber, message }: CommandRequest): Member {
    const key = textField(message, "key");
    const member = membersOf.get(subscriber)?.get(key);
    if (!member) throw new ServiceError("BAD_MESSAGE", `No document is open as ${quote(key)}.`);
    if (!member.isPaused) return member;
    throw new ServiceError("FORBIDDEN", `The document ${quote(member.room.key)} is closed to you.`);
  }

  function join({ subscriber, ctx }: CommandRequest, key: string, name: string): Member {
    const members = membersOf.get(subscriber) ?? new Map<string, Member>();
    membersOf.set(subscriber, members);
    // The state vector is not kept, and grows with the document's history.
    const bytes = key.length + name.length;
    subscriber.checkRoom(key, bytes);
    const max = limits.maxOpenDocuments;
    if (!members.has(key) && members.size >= max) {
      const problem = "The socket has too many documents open";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxOpenDocuments", max);
    }
    const room = rooms.enter(name);
    const replaced = members.get(key);
    // Presence outlasts a fresh sync, so that others see no flicker.
    const holder = replaced?.room === room ? replaced.holder : randomId();
    const member: Member = {
      subscriber,
      key,
      bytes,
      room,
      holder,
      isReader: !accessTo(name).isWriteOnly,
      check: async (later) => {
        try {
          await checkOpen(later, name);
        } catch (refusal) {
          room.presence.leave(holder);
          throw refusal;
        }
      },
      end: () => {
        if (members.get(key) === member) members.delete(key);
        if (members.get(key)?.holder !== holder) room.presence.leave(holder);
        room.leave(member);
      },
    };
    if (room.members.size === 0) room.presence.ask();
    room.members.add(member);
    members.set(key, member);
    subscriber.add(member, ctx);
    return member;
  }

  return {
    "doc:open": (request) => {
      const { ctx, message, subscriber } = request;
      const key = textField(message, "key");
      const name = textField(message, "name");
      const vector = bytesField(message, "vector", limits);
      const hasCopy = fieldOf(message, "generation") !== undefined;
      const generation = hasCopy ? countField(message, "generation") : undefined;
      return after(checkOpen(ctx, name), () => async () => {
        if (!subscriber.isOpen) return;
        const member = join(request, key, name);
        try {
          await member.room.sync(member, vector, generation);
        } catch (error) {
          if (subscriber.get(key) === member) subscriber.remove(key);
          throw error;
        }
      });
    },

    "doc:update": (request) => {
      const member = memberOf(request);
      const update = bytesField(request.message, "update", limits);
      const { room } = member;
      return after(check(request.ctx, room.key, "write"), () => () => room.accept(member, update));
    },

    "doc:presence": (request) => {
      const { message, subscriber } = request;
      const member = membersOf.get(subscriber)?.get(textField(message, "key"));
      // It may have crossed the news that the subscription has stopped. A sync brings it again.
      if (!member?.isReader || member.isPaused) return () => {};
      const { room, holder } = member;
      if (fieldOf(message, "state") === null) return () => room.presence.leave(holder);
      const claim = {
        id: countField(message, "id"),
        clock: countField(message, "clock"),
        state: stateField(message, limits),
        // A client's id lets its holder replace the socket, so it stays off the bus.
        owner: createHash("sha256").update(subscriber.peer.clientId).digest("base64"),
        holder,
      };
      return () => void (subscriber.isOpen && room.presence.set(claim));
    },
  };
}

function bytesField(message: Message, field: string, limits: Limits): Uint8Array {
  const value = fieldOf(message, field);
  if (!(value instanceof Uint8Array)) throw badField(message, field, "bytes");
  const max = limits.maxDocumentBytes;
  if (value.length <= max) return value;
  throw limitError("TOO_LARGE", `The ${field} has too many bytes`, "limits.maxDocumentBytes", max);
}

function countField(message: Message, field: string): number {
  const value = fieldOf(message, field);
  if (typeof value === "number" && Number.isSafeInteger(value) && value >= 0) return value;
  throw badField(message, field, "a whole number");
}

function stateField(message: Message, { maxPresenceBytes: max }: Limits): string {
  const text = textField(message, "state");
  if (Buffer.byteLength(text) > max) {
    throw limitError(
      "TOO_LARGE",
      "The presence has too many bytes",
      "limits.maxPresenceBytes",
      max,
    );
  }
  let state: unknown;
  try {
    state = JSON.parse(text);
  } catch {
    // Refused below.
  }
  if (isRecord(state) && !isTooDeep(state)) return text;
  throw badField(message, "state", `the JSON of an object at most ${MAX_DEPTH} deep`);
}
