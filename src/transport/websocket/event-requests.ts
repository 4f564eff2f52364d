import { ServiceError } from "../../common/errors.js";
import { isRecord, isStringArray } from "../../common/shapes.js";
import { checkAccess } from "../../core/auth.js";
import { CallContext } from "../../core/context.js";
import type { Message } from "../../protocol/messages.js";
import type { ClientSocket, SocketHost } from "./client-socket.js";

function textField({ name, body }: Message, field: string): string {
  const value = isRecord(body) ? body[field] : undefined;
  if (typeof value !== "string") {
    throw new ServiceError("BAD_MESSAGE", `The body of ${name} needs "${field}", as text.`);
  }
  return value;
}

interface EventRequest {
  readonly host: SocketHost;
  readonly socket: ClientSocket;
  readonly ctx: CallContext;
  readonly message: Message;
  readonly size: number;
}

function needLogin({ host, ctx }: EventRequest, action: string): void {
  if (host.runtime.canAuthenticate) checkAccess(CallContext.loginOf(ctx), [], action);
}

function add({ socket, message, size }: EventRequest): void {
  const [key, name] = [textField(message, "key"), textField(message, "name")];
  socket.addListener(key, name, (message.body as { info?: unknown }).info, size);
}

function remove({ socket, message }: EventRequest): void {
  socket.removeListener(textField(message, "key"));
}

function list(request: EventRequest): unknown {
  needLogin(request, "Listing listeners");
  const listeners = request.host.events.listenersTo(textField(request.message, "name"));
  return Array.from(listeners, ({ key, info }) => ({ key, info }));
}

function emit(request: EventRequest): Promise<void> | void {
  needLogin(request, "Emitting an event");
  const { runtime, events } = request.host;
  const { keys, data } = isRecord(request.message.body)
    ? request.message.body
    : { keys: 0, data: 0 };
  if (!isStringArray(keys)) {
    throw new ServiceError(
      "BAD_MESSAGE",
      'The body of evt:emit needs "keys", as an array of text.',
    );
  }
  const { rateLimits } = runtime;
  if (!rateLimits) return events.emitToKeys(keys, data);
  // The message names listeners, not their event.
  const names = new Set(events.listenersWithKeys(keys).map((listener) => listener.eventName));
  const counted = [...names].map(async (name) => rateLimits.checkEvent(request.ctx, name));
  return Promise.all(counted).then(() => events.emitToKeys(keys, data));
}

/** How each `evt:` message is carried out. Each gives its reply's body, or a promise of it. */
export const EVENT_REQUESTS = new Map<string, (request: EventRequest) => unknown>([
  ["evt:add", add],
  ["evt:remove", remove],
  ["evt:gets", list],
  ["evt:emit", emit],
]);
