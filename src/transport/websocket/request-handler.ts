import { limitError, quote, ServiceError } from "../../common/errors.js";
import { isPromiseLike, isRecord, isStringArray } from "../../common/shapes.js";
import { checkAccess } from "../../core/auth.js";
import { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import type { Message } from "../../protocol/messages.js";
import type { MessageId } from "../../protocol/wire-format.js";
import type { EventHub } from "../../realtime/event-hub.js";
import type { ClientSocket } from "./client-socket.js";

export interface Request {
  readonly id: MessageId;
  readonly size: number;
  /** "begun" marks where a chunked message's first chunk came, and "lost" that it will not end. */
  readonly message: Message | "begun" | "lost";
}

type Login = AuthTokenPayload<unknown> | undefined;

function textField({ name, body }: Message, field: string): string {
  const value = isRecord(body) ? body[field] : undefined;
  if (typeof value !== "string") {
    throw new ServiceError("BAD_MESSAGE", `The body of ${name} needs "${field}", as text.`);
  }
  return value;
}

/** Carries out one socket's requests, and answers each once. */
export class RequestHandler {
  #callsInFlight = 0;
  #bytesInFlight = 0;
  /** A login may arrive between a message's chunks. The message still runs under the earlier one. */
  #loginsAtFirstChunk: Map<MessageId, Login> | undefined;

  constructor(
    private readonly runtime: Runtime,
    private readonly events: EventHub,
    private readonly socket: ClientSocket,
  ) {}

  /** Gives a promise if later requests must wait for this one. */
  handle({ id, size, message }: Request): Promise<void> | undefined {
    let login = this.socket.login;
    if (message === "begun") {
      (this.#loginsAtFirstChunk ??= new Map()).set(id, login);
      return;
    }
    if (this.#loginsAtFirstChunk?.has(id)) {
      login = this.#loginsAtFirstChunk.get(id);
      this.#loginsAtFirstChunk.delete(id);
    }
    if (message === "lost") return;
    if (message.name === "auth") return this.#logIn(id, message.body);
    try {
      const dot = message.name.lastIndexOf(".");
      if (dot >= 0) return this.#admit(id, size, message, dot, login);
      this.socket.sender.reply(id, this.#command(message, size, login), message.name);
    } catch (error) {
      this.socket.sender.fail(id, error, message.name);
    }
  }

  async #logIn(id: MessageId, token: unknown): Promise<void> {
    try {
      if (typeof token !== "string")
        throw new ServiceError("BAD_MESSAGE", "The body of auth must be a token.");
      this.socket.login = await this.runtime.authenticator.verify(token);
      this.socket.sender.reply(id, undefined, "auth");
    } catch (error) {
      // The calls behind a refused token must not run as the previous user.
      this.socket.dropToken();
      this.socket.sender.fail(id, error, "auth");
    }
  }

  #admit(
    id: MessageId,
    size: number,
    message: Message,
    dot: number,
    login: Login,
  ): Promise<void> | undefined {
    this.#checkRoom(size);
    const ctx = new CallContext(this.runtime.server, this.socket, undefined, login);
    const admission = this.runtime.dispatcher.admit(ctx);
    if (!admission) return void this.#call(id, size, message, dot, ctx);
    return admission
      .then(() => this.#call(id, size, message, dot, ctx))
      .catch((error) => this.socket.sender.fail(id, error, message.name));
  }

  #call(id: MessageId, size: number, { name, body }: Message, dot: number, ctx: CallContext): void {
    const { dispatcher } = this.runtime;
    const { sender } = this.socket;
    const result = dispatcher.call(ctx, name.slice(0, dot), name.slice(dot + 1), body);
    if (!isPromiseLike(result)) return sender.reply(id, result, name);

    this.#countCall(1, size);
    Promise.resolve(result).then(
      (value) => {
        this.#countCall(-1, size);
        sender.reply(id, value, name);
      },
      (error) => {
        this.#countCall(-1, size);
        sender.fail(id, error, name);
      },
    );
  }

  #countCall(change: 1 | -1, size: number): void {
    this.#callsInFlight += change;
    this.#bytesInFlight += change * size;
  }

  #checkRoom(size: number): void {
    const { maxCallsInFlight, maxBytesInFlight } = this.runtime.limits;
    if (this.#callsInFlight >= maxCallsInFlight) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "Too many calls are running",
        "limits.maxCallsInFlight",
        maxCallsInFlight,
      );
    }
    if (this.#bytesInFlight + size > maxBytesInFlight) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "The running calls hold too many bytes",
        "limits.maxBytesInFlight",
        maxBytesInFlight,
      );
    }
  }

  #command(message: Message, size: number, login: Login): unknown {
    const body = isRecord(message.body) ? message.body : {};
    switch (message.name) {
      case "logout":
        return this.socket.dropToken();
      case "evt:add":
        return this.socket.addListener(
          textField(message, "key"),
          textField(message, "name"),
          body.info,
          size,
        );
      case "evt:remove":
        return this.socket.removeListener(textField(message, "key"));
      case "evt:gets":
        if (this.runtime.canAuthenticate) checkAccess(login, [], "Listing listeners");
        return Array.from(this.events.listenersTo(textField(message, "name")), ({ key, info }) => ({
          key,
          info,
        }));
      case "evt:emit":
        if (this.runtime.canAuthenticate) checkAccess(login, [], "Emitting an event");
        if (!isStringArray(body.keys)) {
          throw new ServiceError(
            "BAD_MESSAGE",
            'The body of evt:emit needs "keys", as an array of text.',
          );
        }
        return this.events.emitToKeys(body.keys, body.data);
      default:
        throw new ServiceError("BAD_MESSAGE", `The message ${quote(message.name)} is unknown.`);
    }
  }
}
