import type { FastifyRequest } from "fastify";
import type { WebSocket } from "ws";
import { DateTime } from "../../common/date-time.js";
import { Emitter } from "../../common/emitter.js";
import { messageOf, ServiceError } from "../../common/errors.js";
import { CallContext } from "../../core/context.js";
import type { Runtime } from "../../core/runtime.js";
import type { ServiceSocket, ServiceSocketEvents } from "../../core/service-socket.js";
import { type AuthTokenPayload, hasExpired } from "../../core/tokens.js";
import type { Parts } from "../../protocol/bytes.js";
import { inflatedLayout, isCompressed, statedSize } from "../../protocol/compressed-body.js";
import { FrameReader, type Receiver } from "../../protocol/frame-reader.js";
import type {
  Message,
  ServiceClientMessage,
  ServiceServerMessage,
} from "../../protocol/messages.js";
import { CLOSE_CODE, PING, PONG } from "../../protocol/protocol-config.js";
import type { Frame, MessageId, Packet, WireFormat } from "../../protocol/wire-format.js";
import { listenersOf } from "../../realtime/events/listener.js";
import { randomId } from "../../realtime/random-id.js";
import type { Realtime } from "../../realtime/realtime.js";
import { type Peer, Subscriber } from "../../realtime/subscriber.js";
import type { Codec } from "../codec.js";
import { closeSocket } from "./close-socket.js";
import type { Compression } from "./compression.js";
import { Inbox } from "./inbox.js";
import { isSteering, type Request, RequestHandler } from "./request-handler.js";
import { ServerLink, type TickEnd } from "./server-link.js";
import { SocketSender } from "./socket-sender.js";

/** What the sockets of one server share. */
export interface SocketHost {
  readonly runtime: Runtime;
  readonly realtime: Realtime;
  readonly codec: Codec;
  readonly compression: Compression | undefined;
  readonly tickEnd: TickEnd;
}

/** One client's WebSocket. It owns all that the client holds, and frees that in `release`. */
export class ClientSocket
  extends Emitter<ServiceSocketEvents>
  implements ServiceSocket, Peer, Receiver
{
  readonly sender: SocketSender;

  readonly #connectedAt = Date.now();
  readonly #host: SocketHost;
  readonly #ws: WebSocket;
  readonly #reader: FrameReader;
  readonly #requests: RequestHandler;
  readonly #inbox: Inbox<Request>;
  #login: AuthTokenPayload<unknown> | undefined;
  #isReleased = false;
  // These are made on first use, since they would add to the memory of every idle socket.
  #subscriber: Subscriber | undefined;
  #id: string | undefined;
  #tags: Set<string> | undefined;
  #values: Map<string, unknown> | undefined;

  constructor(
    host: SocketHost,
    ws: WebSocket,
    readonly format: WireFormat,
    readonly clientId: string,
    readonly clientName: string,
    readonly connReq: FastifyRequest,
    /** What the `authHandler` made of the request. It holds while the socket has no token. */
    private readonly requestLogin: AuthTokenPayload<unknown> | undefined,
  ) {
    super();
    this.#login = requestLogin;
    const { runtime, codec, tickEnd } = host;
    this.#host = host;
    this.#ws = ws;
    this.sender = new SocketSender(
      runtime,
      codec,
      format,
      new ServerLink(ws, tickEnd, runtime.metrics),
      this,
    );
    this.#reader = new FrameReader(format, "server", runtime.limits, this);
    this.#requests = new RequestHandler(host, this);
    this.#inbox = new Inbox(ws, this.#requests);
    ws.on("message", (data, isBinary) => this.#receive(data as Buffer, isBinary));
    ws.on("error", (error) => this.emit("error", error));
    ws.on("close", (code) => this.#release(code));
  }

  get isOpen(): boolean {
    return !this.#isReleased;
  }

  get id(): string {
    return (this.#id ??= randomId());
  }

  get tags(): Set<string> {
    return (this.#tags ??= new Set());
  }

  get subscriber(): Subscriber {
    if (this.#subscriber) return this.#subscriber;
    this.#subscriber = new Subscriber(this, this.#host.runtime);
    if (this.#isReleased) this.#subscriber.close(false);
    return this.#subscriber;
  }

  get connectedAtDateTime(): DateTime {
    return new DateTime(this.#connectedAt);
  }

  /** The last login, even if it has expired. */
  get login(): AuthTokenPayload<unknown> | undefined {
    return this.#login;
  }

  set login(payload: AuthTokenPayload<unknown> | undefined) {
    if (payload === this.#login) return;
    if (payload?.sub !== this.#login?.sub) this.#userLeft(this.#login);
    this.#login = payload;
    this.#subscriber?.applyRules();
    this.emit("login", payload);
  }

  get authTokenPayload(): AuthTokenPayload<unknown> | undefined {
    return this.login && !hasExpired(this.login) ? this.login : undefined;
  }

  set authTokenPayload(payload: AuthTokenPayload<unknown> | undefined) {
    this.login = payload;
  }

  get<T>(key: string): T | undefined {
    return this.#values?.get(key) as T | undefined;
  }

  set(key: string, value: unknown): void {
    if (value === undefined) this.#values?.delete(key);
    else (this.#values ??= new Map()).set(key, value);
  }

  dropToken(): void {
    this.login = this.requestLogin;
  }

  close(): void {
    this.closeWith(CLOSE_CODE.NORMAL, "The server closed the socket.");
  }

  closeWith(code: number, reason: string): void {
    this.sender.flush();
    closeSocket(this.#ws, code, reason);
    this.#release(code);
  }

  /** Resolves once the running calls have been answered and their answers handed to the socket. */
  async whenIdle(): Promise<void> {
    await this.#requests.running.whenIdle();
    await this.sender.whenDrained();
  }

  async send(uuid: string, msg: ServiceServerMessage): Promise<number> {
    return this.sender.send(this.sender.format.parseId(uuid), msg);
  }

  addListener(key: string, eventName: string, info: unknown): void {
    this.#host.realtime.events.addListener(this.subscriber, key, eventName, info);
  }

  removeListener(key: string): void {
    this.#subscriber?.remove(key);
  }

  getEventListeners(eventName: string): { key: string; info: unknown }[] {
    return listenersOf(this.subscriber)
      .filter(({ listener }) => listener.eventName === eventName)
      .map(({ key, listener }) => ({ key, info: listener.info }));
  }

  filterEventTargetKeys(targetKeys: string[]): string[] {
    return targetKeys.filter((key) => this.#subscriber?.get(key));
  }

  createContext(): CallContext {
    return new CallContext(this.#host.runtime.server, this, undefined, this.#login);
  }

  push(packet: Packet, position: number): void {
    this.sender.push(packet, position);
  }

  dismiss(reason: string): void {
    this.closeWith(CLOSE_CODE.TRY_LATER, reason);
  }

  /** The client has said that it can inflate. */
  startCompressing(): void {
    const { compression } = this.#host;
    if (!compression || !this.format.greets) {
      throw new ServiceError("UNSUPPORTED", "The server has not offered compression.");
    }
    this.sender.compressWith(compression);
  }

  /** Shows a request to the handlers of `message`. */
  announce(id: MessageId, message: Message): void {
    if (!this.hasHandlers("message")) return;
    this.emit("message", { uuid: String(id), msg: message as ServiceClientMessage });
  }

  takesUndecoded(frame: Frame, body: Parts): boolean {
    const { codec, compression } = this.#host;
    if (compression && isCompressed(frame)) {
      this.#takeCompressed(compression, frame, body);
      return true;
    }
    const { format } = this.sender;
    const { id, totalSize: size } = frame;
    if (!codec.isWorthOffloading(format, frame, body, size)) return false;
    this.#inbox.push({ id, size, message: () => codec.decode(format, frame, body) }, size);
    return true;
  }

  onMessage({ id, totalSize: size }: Frame, message: Message): void {
    if (isSteering(this, message)) {
      if (this.#requests.steer(id, message) || message.name === "credit") return;
      if (this.#reader.abandon(id)) return this.#inbox.push({ id, size, message: "lost" }, 0);
      // The call to cancel may still wait its turn, so the cancel waits behind it.
    }
    this.#inbox.push({ id, size, message }, size);
  }

  onProgress({ id, totalSize }: Frame, completedSize: number, isFirst: boolean): void {
    if (isFirst) this.#inbox.push({ id, size: 0, message: "begun" }, 0);
    this.sender.notify(id, { name: "progress", body: { totalSize, completedSize } });
  }

  onBadMessage({ id }: Frame, error: ServiceError): void {
    this.#inbox.push({ id, size: 0, message: "lost" }, 0);
    this.sender.fail(id, error, "Reading a message");
  }

  onOverflow(): void {
    this.#host.runtime.log.warn(
      { clientName: this.clientName },
      "A client stopped reading, and was dropped (limits.maxQueuedBytes).",
    );
    this.#ws.terminate();
    this.#release(CLOSE_CODE.REFUSED);
  }

  protected override handlerFailed(error: unknown): void {
    this.#host.runtime.errors.report(error, "A socket's event handler");
  }

  /** The body is inflated in its turn, and counts towards every limit at its inflated size. */
  #takeCompressed(compression: Compression, frame: Frame, body: Parts): void {
    let size: number;
    try {
      size = statedSize(body, compression.terms.maxInflatedBytes);
    } catch (error) {
      return this.onBadMessage(frame, error as ServiceError);
    }
    const { codec } = this.#host;
    const { format } = this;
    const layout = inflatedLayout(frame);
    const message = async (): Promise<Message> => {
      const inflated = await compression.inflate(body, size, this);
      if (!codec.isWorthOffloading(format, layout, inflated, size)) {
        return format.decode(layout, inflated, false);
      }
      return codec.decode(format, layout, inflated);
    };
    this.#inbox.push({ id: frame.id, size, message }, size);
  }

  #receive(data: Buffer, isBinary: boolean): void {
    if (this.#isReleased) return;
    this.#host.runtime.metrics.bytesReceived += data.length;
    if (data.length === 1 && data[0] === PING) {
      if (this.#subscriber) this.#host.realtime.events.onPing(this.#subscriber);
      return this.sender.sendByte(PONG);
    }
    if (!isBinary) return this.closeWith(CLOSE_CODE.BROKEN_FRAMING, "Frames must be binary.");
    try {
      // Views of a plain Uint8Array are cheaper to make than those of a Buffer.
      this.#reader.read(new Uint8Array(data.buffer, data.byteOffset, data.length));
    } catch (error) {
      this.closeWith(CLOSE_CODE.BROKEN_FRAMING, messageOf(error));
    }
  }

  #userLeft(login: AuthTokenPayload<unknown> | undefined): void {
    if (login?.sub !== undefined) this.#host.realtime.sessions.onUserLeft(login.sub);
  }

  #release(code: number): void {
    if (this.#isReleased) return;
    this.#isReleased = true;
    this.#reader.dispose();
    this.#inbox.dispose();
    this.sender.dispose();
    this.#requests.running.dispose();
    this.#subscriber?.close(code !== CLOSE_CODE.NORMAL);
    this.emit("close", code);
    // After the handlers, which may change the session.
    this.#userLeft(this.#login);
  }
}
