import type { FastifyInstance } from "fastify";
import type { Server } from "node:http";
import { Server as TlsServer } from "node:tls";
import { Runtime } from "../core/runtime.js";
import { Realtime } from "../realtime/realtime.js";
import { Codec } from "../transport/codec.js";
import { serveClientBundle } from "../transport/files/client-bundle.js";
import { fileRoutes } from "../transport/files/file-routes.js";
import { apiRoute } from "../transport/http/api-route.js";
import type { HttpHost } from "../transport/http/http-call.js";
import { HttpLoad } from "../transport/http/http-load.js";
import { guardOrigins, listedOrigins } from "../transport/http/origin-guard.js";
import { addSecurityHeaders } from "../transport/http/security-headers.js";
import { operationRoutes } from "../transport/operations/operation-routes.js";
import { createCompression } from "../transport/websocket/compression.js";
import { SocketRegistry } from "../transport/websocket/socket-registry.js";
import { websocketRoute } from "../transport/websocket/websocket-route.js";
import { startLiveReload } from "./live-reload.js";
import type { ServicePluginOptions } from "./options.js";
import type { ServiceServer } from "./service-server.js";
import { waitAtMost } from "./wait-at-most.js";

/** The parts of one server, and how they go onto a Fastify instance: its own, or a host's. */
export class Mount {
  readonly runtime: Runtime;
  readonly realtime: Realtime;
  readonly sockets: SocketRegistry;
  readonly #http: HttpHost;
  #liveReload: { close(): Promise<void> } | undefined;

  constructor(
    server: ServiceServer<unknown>,
    private readonly options: ServicePluginOptions,
    readonly httpServer: Server,
    private readonly isGuest: boolean,
  ) {
    const { log } = server.fastify;
    const codec = new Codec(options.offload, log);
    this.runtime = new Runtime(server, options, log);
    this.realtime = new Realtime(this.runtime, options);
    const compression = createCompression(options.compression, this.runtime.limits);
    this.sockets = new SocketRegistry(this.runtime, this.realtime, codec, compression);
    const load = new HttpLoad(this.runtime.limits);
    this.#http = {
      runtime: this.runtime,
      codec,
      options: options.http ?? {},
      load,
      pending: new Set(),
    };
  }

  /** As a guest, it touches only scopes of its own. Otherwise its headers cover every route. */
  async install(app: FastifyInstance): Promise<void> {
    const { runtime, sockets, options, isGuest } = this;
    const hasTls = this.httpServer instanceof TlsServer;
    const origins = listedOrigins(options);
    async function protect(scope: FastifyInstance): Promise<void> {
      await addSecurityHeaders(scope, options, hasTls, origins);
      if (origins) guardOrigins(scope, runtime, origins);
    }
    await runtime.start(this.realtime.backend);
    await this.realtime.start();
    if (!isGuest) await addSecurityHeaders(app, options, hasTls, origins);

    const { httpServer } = this;
    await app.register(websocketRoute, {
      sockets,
      httpServer,
      wsPath: options.wsPath,
      origins,
      isGuest,
    });
    await app.register(
      async (api) => {
        if (isGuest) this.#leaveOtherServicesToHost(api);
        await protect(api);
        apiRoute(api, this.#http);
      },
      { prefix: "/api/:service/" },
    );
    await app.register(operationRoutes, { runtime, options, isGuest });
    await serveClientBundle(app, options, protect);
    await app.register(fileRoutes, { runtime, load: this.#http.load, options, isGuest, protect });
    if (options.liveReload) this.#liveReload = await startLiveReload(runtime.server);
  }

  /** Takes no more calls, gives the running ones `timeout` milliseconds, and frees everything. */
  async close(timeout: number): Promise<void> {
    const { runtime, sockets } = this;
    runtime.dispatcher.isClosing = true;
    await waitAtMost(timeout, Promise.all([sockets.drain(), runtime.dispatcher.whenIdle()]));

    const unfinished = runtime.dispatcher.callsInFlight;
    if (unfinished > 0) {
      runtime.log.warn(
        { unfinished },
        `Calls still running after ${timeout} ms were cut off (shutdownTimeout).`,
      );
    }
    for (const reply of this.#http.pending) reply.raw.destroy();
    this.#http.load.close();
    await Promise.all([sockets.close(), this.#liveReload?.close()]);
    await Promise.all([runtime.close(), this.#http.codec.close()]);
    await this.realtime.close();
  }

  #leaveOtherServicesToHost(api: FastifyInstance): void {
    api.addHook<{ Params: { service: string } }>("onRequest", (request, reply, done) => {
      if (this.runtime.services.has(request.params.service)) done();
      else reply.callNotFound();
    });
  }
}
