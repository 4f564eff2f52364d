import fastifyWebsocket from "@fastify/websocket";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import { EventEmitter } from "node:events";
import type { Server } from "node:http";
import type { Duplex } from "node:stream";
import type { AuthTokenPayload } from "../../core/tokens.js";
import { MAX_FRAME_BYTES } from "../../protocol/protocol-config.js";
import { sendError } from "../http/http-errors.js";
import { guardOrigins } from "../http/origin-guard.js";
import { intercept } from "../intercept.js";
import { splitUrl } from "../request-paths.js";
import type { SocketRegistry } from "./socket-registry.js";
import { serveUnclaimedUpgrade } from "./unclaimed-upgrade.js";

export interface WebsocketRouteOptions {
  sockets: SocketRegistry;
  /** The server whose upgrades to take. */
  httpServer: Server;
  wsPath: string | undefined;
  /** The other origins that may connect, or nothing if all may. */
  origins: readonly string[] | undefined;
  /** Whether the app is someone else's, whose own upgrades must be left alone. */
  isGuest: boolean;
}

/** Serves WebSockets at `wsPath`, or else at `/ws` and `/`. Register it in a scope of its own. */
export async function websocketRoute(
  app: FastifyInstance,
  { sockets, httpServer, wsPath, origins, isGuest }: WebsocketRouteOptions,
): Promise<void> {
  const { runtime } = sockets;
  if (wsPath !== undefined && !/^\/[\w./~-]*$/.test(wsPath)) {
    throw new TypeError('wsPath must be a plain path that starts with a slash, such as "/live".');
  }
  const route = wsPath === undefined || wsPath === "/" ? "/ws" : wsPath;
  const path = app.prefix + route;

  // A scope cannot have @fastify/websocket twice, so a host's own copy serves for both. Otherwise
  // ours listens to a private emitter, and is given only the upgrades that are meant for it.
  const upgrades = app.hasDecorator("websocketServer") ? undefined : new EventEmitter();
  if (upgrades) {
    await app.register(fastifyWebsocket, {
      options: { server: upgrades as Server, maxPayload: MAX_FRAME_BYTES, clientTracking: false },
      errorHandler(error, ws, request) {
        request.log.debug({ reason: error.message }, "A WebSocket failed.");
        // After a protocol error, ws is already closing with the right code.
        if (ws.readyState === ws.OPEN) ws.terminate();
      },
    });
  }
  // The plugin ends a refused upgrade only if its own hook ran, and a host's may refuse before that.
  app.addHook(
    "onResponse",
    async ({ headers, raw }) => void (headers.upgrade && raw.socket.destroy()),
  );
  if (origins) guardOrigins(app, runtime, origins);

  // Before the upgrade, so that a refusal is a 401, and what the peer sends meanwhile stays unread.
  const logins = new WeakMap<FastifyRequest, AuthTokenPayload<unknown> | undefined>();
  async function preValidation(request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    try {
      const login = await runtime.askAuthHandler(request.raw);
      if (login) logins.set(request, login);
    } catch (error) {
      sendError(runtime, reply, error, "Opening a socket");
      return reply;
    }
  }
  app.get(route, { websocket: true, preValidation }, (ws, request) =>
    sockets.accept(ws, request, logins.get(request)),
  );

  const release = intercept(httpServer, "upgrade", (request, socket: Duplex, head: Buffer) => {
    if (request.headers.upgrade?.toLowerCase() !== "websocket") return false;
    const [requested, query] = splitUrl(request.url);
    const isRoot = requested === `${app.prefix}/` || requested === app.prefix;
    // A host may have WebSockets of its own at its root.
    const takesRoot =
      wsPath === "/" || (wsPath === undefined && (!isGuest || /[?&]clientId=/.test(query)));
    // Rewritten and not routed, so that `GET /` stays free for the app.
    if (isRoot && takesRoot) request.url = path + query;
    else if (requested !== path || wsPath === "/") return false;
    return upgrades?.emit("upgrade", request, socket, head) ?? false;
  });

  httpServer.on("upgrade", serveUnclaimedUpgrade);

  app.addHook("preClose", async () => {
    release();
    httpServer.off("upgrade", serveUnclaimedUpgrade);
  });
}
