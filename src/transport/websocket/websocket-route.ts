import fastifyWebsocket from "@fastify/websocket";
import type { FastifyInstance } from "fastify";
import { EventEmitter } from "node:events";
import type { IncomingMessage, Server } from "node:http";
import type { Duplex } from "node:stream";
import { MAX_FRAME_BYTES } from "../../protocol/protocol-config.js";
import { intercept, splitUrl } from "../intercept.js";
import type { SocketRegistry } from "./socket-registry.js";

export interface WebsocketRouteOptions {
  sockets: SocketRegistry;
  /** Whether the app is someone else's, whose own upgrades must be left alone. */
  isGuest: boolean;
}

/**
 * Node emits upgrades only while someone listens, and then leaves each socket to the listeners.
 * This one refuses those that no one else is there to take.
 */
function refuseUnclaimed(this: Server, _request: IncomingMessage, socket: Duplex): void {
  if (socket.writableEnded || this.listeners("upgrade").some((other) => other !== refuseUnclaimed))
    return;
  socket.on("error", () => socket.destroy());
  socket.end("HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n", () => socket.destroy());
}

/** Serves WebSockets at `/ws` and `/`. Register it in a scope of its own. */
export async function websocketRoute(
  app: FastifyInstance,
  { sockets, isGuest }: WebsocketRouteOptions,
): Promise<void> {
  const path = `${app.prefix}/ws`;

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
  app.get("/ws", { websocket: true }, (ws, request) => sockets.accept(ws, request));

  const release = intercept(app.server, "upgrade", (request, socket: Duplex, head: Buffer) => {
    const [requested, query] = splitUrl(request.url);
    const isRoot = requested === `${app.prefix}/` || requested === app.prefix;
    // Rewritten and not routed, so that `GET /` stays free for the app.
    if (isRoot && (!isGuest || /[?&]clientId=/.test(query))) request.url = path + query;
    else if (requested !== path) return false;
    return upgrades?.emit("upgrade", request, socket, head) ?? false;
  });

  app.server.on("upgrade", refuseUnclaimed);

  app.addHook("preClose", async () => {
    release();
    app.server.off("upgrade", refuseUnclaimed);
  });
}
