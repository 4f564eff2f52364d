import type { FastifyInstance } from "fastify";
import { Server as TlsServer } from "node:tls";
import { Runtime } from "../core/runtime.js";
import { EventHub } from "../realtime/event-hub.js";
import { apiRoute } from "../transport/http/api-route.js";
import { addSecurityHeaders } from "../transport/http/security-headers.js";
import { SocketRegistry } from "../transport/websocket/socket-registry.js";
import { websocketRoute } from "../transport/websocket/websocket-route.js";
import type { ServicePluginOptions } from "./options.js";
import type { ServiceServer } from "./service-server.js";

/** The parts of one server, and how they go onto a Fastify instance: its own, or a host's. */
export class Mount {
  readonly runtime: Runtime;
  readonly events: EventHub;
  readonly sockets: SocketRegistry;

  constructor(
    server: ServiceServer<unknown>,
    private readonly options: ServicePluginOptions,
    private readonly isGuest: boolean,
  ) {
    const { log } = server.fastify;
    this.runtime = new Runtime(server, options, log);
    this.events = new EventHub(this.runtime.limits, log);
    this.sockets = new SocketRegistry(this.runtime, this.events);
  }

  /** As a guest, it touches only scopes of its own. Otherwise its headers cover every route. */
  async install(app: FastifyInstance): Promise<void> {
    const { runtime, sockets, options, isGuest } = this;
    const hasTls = app.server instanceof TlsServer;
    runtime.start();
    if (!isGuest) await addSecurityHeaders(app, options, hasTls);

    await app.register(websocketRoute, { sockets, isGuest });
    await app.register(
      async (api) => {
        if (isGuest) this.#leaveOtherServicesToHost(api);
        await addSecurityHeaders(api, options, hasTls);
        apiRoute(api, runtime, options.http ?? {});
      },
      { prefix: "/api/:service/" },
    );
  }

  async close(): Promise<void> {
    await this.sockets.close();
  }

  #leaveOtherServicesToHost(api: FastifyInstance): void {
    api.addHook<{ Params: { service: string } }>("onRequest", (request, reply, done) => {
      if (this.runtime.services.has(request.params.service)) done();
      else reply.callNotFound();
    });
  }
}
