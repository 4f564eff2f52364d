import { quote, ServiceError } from "../../common/errors.js";
import { isPromiseLike } from "../../common/shapes.js";
import { CallContext, cancelledError } from "../../core/context.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import type { Message } from "../../protocol/messages.js";
import type { MessageId } from "../../protocol/wire-format.js";
import type { Command, Work } from "../../realtime/command.js";
import type { ClientSocket, SocketHost } from "./client-socket.js";
import { RunningCalls } from "./running-calls.js";
import { SocketCall } from "./socket-call.js";

export interface Request {
  readonly id: MessageId;
  readonly size: number;
  /**
   * A function decodes a big message. "begun" marks where a chunked message's first chunk came, and
   * "lost" that it will not end.
   */
  readonly message: Message | (() => Promise<Message>) | "begun" | "lost";
}

type Login = AuthTokenPayload<unknown> | undefined;

/** Carries out one socket's requests, and answers each once. */
export class RequestHandler {
  readonly running: RunningCalls;
  /** A login may arrive between a message's chunks. The message still runs under the earlier one. */
  #loginsAtFirstChunk: Map<MessageId, Login> | undefined;

  constructor(
    private readonly host: SocketHost,
    private readonly socket: ClientSocket,
  ) {
    this.running = new RunningCalls(host.runtime.limits);
  }

  /** Gives a promise if later requests must wait for this one. */
  handle({ id, size, message }: Request): Promise<void> | undefined {
    let login = this.socket.login;
    if (message === "begun") return void (this.#loginsAtFirstChunk ??= new Map()).set(id, login);
    if (this.#loginsAtFirstChunk?.has(id)) {
      login = this.#loginsAtFirstChunk.get(id);
      this.#loginsAtFirstChunk.delete(id);
    }
    if (message === "lost") return;
    if (typeof message !== "function") return this.#start(id, size, message, login);
    return message().then(
      (decoded) => (this.socket.isOpen ? this.#start(id, size, decoded, login) : undefined),
      (error) => this.socket.sender.fail(id, error, "Reading a message"),
    );
  }

  /** Acts on a `cancel` or `credit`, which gets no answer. Gives whether its call is running. */
  steer(id: MessageId, { name, body }: Message): boolean {
    const call = this.running.get(id);
    if (!call) return false;
    if (name === "cancel")
      CallContext.abort(call.ctx, cancelledError("The caller cancelled the call."));
    else if (typeof body === "number" && body > 0) call.grant(body);
    return true;
  }

  #start(id: MessageId, size: number, message: Message, login: Login): Promise<void> | undefined {
    const { host, socket, running } = this;
    const { sender } = socket;
    const { name } = message;
    if (isSteering(socket, message)) return void this.steer(id, message);
    socket.announce(id, message);
    try {
      const ctx = new CallContext(host.runtime.server, socket, undefined, login);
      if (name.includes(".")) {
        running.checkRoom(id, size);
        return host.runtime.dispatcher.dispatch(
          new SocketCall(ctx, message, id, size, sender, running),
        );
      }
      const command = host.realtime.commands.get(name);
      if (command) {
        running.checkRoom(id, size);
        return this.#run(command, new SocketCall(ctx, message, id, size, sender, running), message);
      }
      const result = name === "compress" ? socket.startCompressing() : this.#changeLogin(message);
      if (!isPromiseLike(result)) return void sender.reply(id, result, name);
      return Promise.resolve(result).then(
        (value) => sender.reply(id, value, name),
        (error) => sender.fail(id, error, name),
      );
    } catch (error) {
      sender.fail(id, error, name);
    }
  }

  #run(command: Command, call: SocketCall, message: Message): Promise<void> | undefined {
    const { ctx, size } = call;
    const work = command({ ctx, subscriber: this.socket.subscriber, message, size });
    if (!isPromiseLike(work)) return void this.#carryOut(work, call, message.name);
    call.hold();
    return work.then(
      (checked) => {
        // A throw becomes a rejection, so that the call is released in one place.
        this.#answerWith(new Promise((resolve) => resolve(checked())), call, message.name);
      },
      (error: Error) => this.#answerWith(Promise.reject(error), call, message.name),
    );
  }

  #carryOut(work: Work, call: SocketCall, name: string): void {
    const result = work();
    if (!isPromiseLike(result)) return this.socket.sender.reply(call.id, result, name);
    call.hold();
    this.#answerWith(Promise.resolve(result), call, name);
  }

  #answerWith(result: Promise<unknown>, call: SocketCall, name: string): void {
    void result
      .then((value) => call.sendResult(value))
      .catch((error) => this.socket.sender.fail(call.id, error, name))
      .finally(() => call.release());
  }

  #changeLogin({ name, body }: Message): Promise<void> | void {
    if (name === "auth") return this.#logIn(body);
    if (name === "logout") return this.socket.dropToken();
    throw new ServiceError("BAD_MESSAGE", `The message ${quote(name)} is unknown.`);
  }

  async #logIn(token: unknown): Promise<void> {
    try {
      if (typeof token !== "string")
        throw new ServiceError("BAD_MESSAGE", "The body of auth must be a token.");
      this.socket.login = await this.host.runtime.authenticator.verify(token);
    } catch (error) {
      // The calls behind a refused token must not run as the previous user.
      this.socket.dropToken();
      throw error;
    }
  }
}

/** Whether a message is about a call under way, and so need not wait its turn. */
export function isSteering({ sender }: ClientSocket, { name }: Message): boolean {
  return (name === "credit" || name === "cancel") && sender.format.carriesStreams;
}
