import type { FastifyRequest } from "fastify";
import type { WebSocket } from "ws";
import { limitError } from "../../common/errors.js";
import { isSafeSegment, MAX_NAME_LENGTH } from "../../core/client-name.js";
import type { Runtime } from "../../core/runtime.js";
import type { AuthTokenPayload } from "../../core/tokens.js";
import type { Greeting, ServiceReloadMessage } from "../../protocol/messages.js";
import { packValue, unpackValue } from "../../protocol/packed-value.js";
import { CLOSE_CODE } from "../../protocol/protocol-config.js";
import { v2Format } from "../../protocol/v2-format.js";
import { v3Format } from "../../protocol/v3-format.js";
import type { Realtime } from "../../realtime/realtime.js";
import type { Codec } from "../codec.js";
import { ClientSocket, type SocketHost } from "./client-socket.js";
import { closeSocket } from "./close-socket.js";
import type { Compression } from "./compression.js";
import { Heartbeat } from "./heartbeat.js";
import { TickEnd } from "./server-link.js";
import { serveV1Socket } from "./v1-socket.js";

const FORMATS = [v2Format, v3Format];
const CLOSING = "The server is closing. Reconnect.";
const MAX_CLIENT_ID_LENGTH = 256;
const RELOAD_TOPIC = "reload";

type Reload = ServiceReloadMessage["body"];

/** Admits WebSockets, and holds the open ones by their client's id. */
export class SocketRegistry implements SocketHost {
  readonly tickEnd = new TickEnd();
  readonly #sockets = new Map<string, ClientSocket>();
  readonly #heartbeat = new Heartbeat();
  #isClosed = false;

  constructor(
    readonly runtime: Runtime,
    readonly realtime: Realtime,
    readonly codec: Codec,
    readonly compression: Compression | undefined,
  ) {
    realtime.bus.on(RELOAD_TOPIC, ({ payload }) => this.#reload(unpackValue(payload) as Reload));
  }

  get size(): number {
    return this.#heartbeat.size;
  }

  /** `login` is what the `authHandler` made of the request. */
  accept(
    ws: WebSocket,
    request: FastifyRequest,
    login: AuthTokenPayload<unknown> | undefined,
  ): void {
    this.#heartbeat.watch(ws, request.raw.socket);
    if (this.#isClosed) return closeSocket(ws, CLOSE_CODE.GOING_AWAY, CLOSING);
    const { ver, clientId, clientName } = request.query as Record<string, unknown>;
    if (ver === undefined)
      return this.#refuseIfFull(ws) ? undefined : serveV1Socket(this.runtime, ws, request, login);

    const format = FORMATS.find(({ version }) => String(version) === ver);
    if (!format) return closeSocket(ws, CLOSE_CODE.REFUSED, "ver must be 2 or 3.");
    if (typeof clientId !== "string" || clientId === "" || clientId.length > MAX_CLIENT_ID_LENGTH) {
      return closeSocket(
        ws,
        CLOSE_CODE.REFUSED,
        `clientId must have 1 to ${MAX_CLIENT_ID_LENGTH} characters.`,
      );
    }
    if (!isSafeSegment(clientName)) {
      const reason = `clientName must be a plain folder name of up to ${MAX_NAME_LENGTH} characters.`;
      return closeSocket(ws, CLOSE_CODE.REFUSED, reason);
    }
    // The id is only a claim, so the newcomer gets nothing of the socket that it replaces.
    const replaced = this.#sockets.get(clientId);
    if (replaced) replaced.closeWith(CLOSE_CODE.REPLACED, "Another socket has this clientId.");
    else if (this.#refuseIfFull(ws)) return;

    const socket = new ClientSocket(this, ws, format, clientId, clientName, request, login);
    this.#sockets.set(clientId, socket);
    socket.on("close", () => this.#sockets.delete(clientId));
    if (format.greets) {
      const { maxMessageBytes } = this.runtime.limits;
      const body: Greeting = {
        limits: { maxMessageBytes },
        features: ["stream", "cancel", "realtime", ...(this.compression ? ["compress"] : [])],
        ...(this.compression && { compression: this.compression.terms }),
      };
      socket.sender.notify(0, { name: "hello", body });
    }
  }

  all(): ClientSocket[] {
    return [...this.#sockets.values()];
  }

  broadcastReload(body: Reload): Promise<void> {
    return this.realtime.bus.publish({ topic: RELOAD_TOPIC, payload: packValue(body) });
  }

  /** Admits no more sockets, and closes each open one as soon as its calls have been answered. */
  async drain(): Promise<void> {
    this.#isClosed = true;
    const drained = [...this.#sockets.values()].map(async (socket) => {
      await socket.whenIdle();
      socket.closeWith(CLOSE_CODE.GOING_AWAY, CLOSING);
    });
    await Promise.all(drained);
  }

  /** Closes every socket, and admits no more. */
  async close(): Promise<void> {
    this.#isClosed = true;
    for (const socket of this.#sockets.values()) {
      socket.closeWith(CLOSE_CODE.GOING_AWAY, CLOSING);
    }
    const open = this.#heartbeat.sockets();
    for (const ws of open) closeSocket(ws, CLOSE_CODE.GOING_AWAY, CLOSING);
    await Promise.all(open.map((ws) => new Promise((resolve) => ws.once("close", resolve))));
  }

  #reload(body: Reload): void {
    const packets = new Map(
      FORMATS.map((format) => [format, format.encode({ name: "reload", body })]),
    );
    for (const { clientName, sender } of this.#sockets.values()) {
      if (body.clientName === undefined || body.clientName === clientName)
        sender.push(packets.get(sender.format)!);
    }
  }

  #refuseIfFull(ws: WebSocket): boolean {
    const max = this.runtime.limits.maxConnections;
    if (this.#heartbeat.size <= max) return false;
    const { message } = limitError(
      "LIMIT_EXCEEDED",
      "Too many connections",
      "limits.maxConnections",
      max,
    );
    closeSocket(ws, CLOSE_CODE.TRY_LATER, message);
    return true;
  }
}
