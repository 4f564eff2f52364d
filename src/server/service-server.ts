import type { FastifyInstance } from "fastify";
import fastifyPlugin from "fastify-plugin";
import { EventEmitter } from "node:events";
import type { Server } from "node:http";
import type { AddressInfo } from "node:net";
import type { EventSelector, ServiceEventDef } from "../common/event-definition.js";
import type { StateDef } from "../common/keyed-definition.js";
import type { StateUpdate } from "../common/state-update.js";
import type { SyncChannel } from "../common/sync-options.js";
import type { MetricsSnapshot } from "../core/metrics.js";
import type { Runtime } from "../core/runtime.js";
import type { ServiceSocket } from "../core/service-socket.js";
import type { AuthTokenPayload, DefaultAuthInfo, SignOptions } from "../core/tokens.js";
import type { DocumentChannel, ServerDocuments } from "../realtime/documents/shared-documents.js";
import type { ClientEvents } from "../realtime/events/client-events.js";
import type { Realtime } from "../realtime/realtime.js";
import type { UserSessions } from "../realtime/sessions/user-sessions.js";
import {
  createSyncChannel,
  type CrdtChannelOptions,
} from "../realtime/sync/create-sync-channel.js";
import type { ServerSyncChannelOptions } from "../realtime/sync/state-channel.js";
import { createFastify } from "./create-fastify.js";
import { Mount } from "./mount.js";
import { OpenConnections } from "./open-connections.js";
import type { ServicePluginOptions, ServiceServerOptions } from "./options.js";
import { closeOnSignals } from "./signals.js";
import { waitAtMost } from "./wait-at-most.js";

const SHUTDOWN_TIMEOUT = 10_000;

/** Someone else's server, and the Fastify instance through which its requests reach us. */
interface Host {
  fastify: FastifyInstance;
  httpServer: Server;
}

/** A Trunkline server. It emits `ready` once it listens, and `close` once it has closed. */
export class ServiceServer<TAuthInfo = DefaultAuthInfo> extends EventEmitter<{
  ready: [];
  close: [];
}> {
  /** The Fastify instance, for routes and plugins of your own. Add them before `listen`. */
  readonly fastify: FastifyInstance;
  readonly options: ServiceServerOptions;

  readonly #mount: Mount;
  readonly #isGuest: boolean;
  readonly #ownsFastify: boolean;
  readonly #connections: OpenConnections | undefined;
  #closing: Promise<void> | undefined;
  #isCloseAnnounced = false;

  constructor(options: ServiceServerOptions);
  /** @internal For `servicePlugin` and `attach`, which then call `install`. */
  constructor(options: ServicePluginOptions, host: Host);
  constructor(options: ServicePluginOptions & Partial<ServiceServerOptions>, host?: Host) {
    super();
    this.options = options as ServiceServerOptions;
    this.fastify = host?.fastify ?? createFastify(options, options.ssl);
    this.#isGuest = host !== undefined;
    const httpServer = host?.httpServer ?? this.fastify.server;
    this.#ownsFastify = !host || httpServer !== this.fastify.server;
    this.#mount = new Mount(this, options, httpServer, this.#isGuest);
    if (host) return;
    this.#connections = new OpenConnections(httpServer);
    void this.fastify.register(fastifyPlugin((app) => this.install(app)));
  }

  /** @internal */
  get runtime(): Runtime {
    return this.#mount.runtime;
  }

  /** @internal */
  get realtime(): Realtime {
    return this.#mount.realtime;
  }

  /** Reads, updates and deletes shared documents. */
  get documents(): ServerDocuments {
    return this.realtime.documents;
  }

  /** The handlers of the events that clients send. */
  get events(): ClientEvents<TAuthInfo> {
    return this.realtime.events.handlers;
  }

  /** Values kept for each user. */
  get sessions(): UserSessions {
    return this.realtime.sessions;
  }

  /** Whether the server is listening. */
  get isOpen(): boolean {
    return this.#mount.httpServer.listening && !this.#closing;
  }

  /** Where the server listens, while it does. With port 0, this has the port that was picked. */
  get address(): AddressInfo | undefined {
    const address = this.#mount.httpServer.address();
    return address !== null && typeof address === "object" ? address : undefined;
  }

  /** Starts the server. It rejects, saying why, if the options are unsafe or the port is taken. */
  async listen(): Promise<void> {
    if (this.#isGuest)
      throw new Error("This server is part of another app, which does the listening.");
    if (this.#closing) throw new Error("A closed server cannot listen again. Create a new one.");
    await this.fastify.listen({ port: this.options.port, host: this.options.host ?? "0.0.0.0" });
    if (this.options.handleSignals !== false) this.once("close", closeOnSignals(this));
  }

  /**
   * Takes no more calls, lets the running ones finish for up to `shutdownTimeout`, and has clients
   * reconnect. Inside another app, it leaves that app running.
   */
  async close(): Promise<void> {
    const deadline = performance.now() + this.#shutdownTimeout;
    await this.#stop();
    if (!this.#ownsFastify) return this.#announceClose();
    const closing = this.fastify.close();
    await (this.#connections?.endDuring(closing, deadline - performance.now()) ?? closing);
  }

  /** Sends `data` to each listener of the event whose `info` the selector accepts. */
  async emitEvent<TInfo, TData>(
    eventDef: ServiceEventDef<TInfo, TData>,
    infoSelector: NoInfer<EventSelector<TInfo>>,
    data: NoInfer<TData>,
  ): Promise<void> {
    await this.realtime.events.emit(eventDef.eventName, infoSelector, data);
  }

  /** Sends `data` to every listener of the event. */
  async broadcast<TData>(
    eventDef: ServiceEventDef<unknown, TData>,
    data: NoInfer<TData>,
  ): Promise<void> {
    await this.realtime.events.emit(eventDef.eventName, {}, data);
  }

  /**
   * Stores a live state, and sends its followers the change. An updater gets its own copy of the
   * value, and runs again if another server writes first.
   */
  setState<T>(state: StateDef<T>, update: NoInfer<StateUpdate<T>>): Promise<void> {
    return this.realtime.state.set(state, [update]);
  }

  /** A copy of a live state as it is stored, or `undefined` if it has no value. */
  getState<T>(state: StateDef<T>): Promise<T | undefined> {
    return this.realtime.state.get(state) as Promise<T | undefined>;
  }

  /** Removes a live state. Its followers are given `undefined`. */
  deleteState(state: StateDef): Promise<void> {
    return this.realtime.state.delete(state);
  }

  /** Sets which way a shared document flows, and when this server sends its changes. */
  createSyncChannel(options: CrdtChannelOptions): DocumentChannel;
  /** Sets which way a live state flows, and when and how this server sends its changes. */
  createSyncChannel<T>(options: ServerSyncChannelOptions<T>): SyncChannel<T>;
  createSyncChannel<T>(
    options: ServerSyncChannelOptions<T> | CrdtChannelOptions,
  ): SyncChannel<T> | DocumentChannel {
    return createSyncChannel(this.realtime, options);
  }

  /** Sends `reload` to the clients with this name, or to all. */
  async broadcastReload(
    clientName: string | undefined,
    changedFileSet: Set<string>,
  ): Promise<void> {
    await this.#mount.sockets.broadcastReload({ clientName, changedFileSet });
  }

  /** The open WebSockets of this process, or those of them with a tag. */
  getConnections(tag?: string): ServiceSocket[] {
    return this.#mount.sockets.all().filter((socket) => tag === undefined || socket.tags.has(tag));
  }

  /** How many WebSockets are open. */
  getConnectionCount(): number {
    return this.#mount.sockets.size;
  }

  /** The server's counters as plain data, for an exporter of your own. */
  getMetrics(): MetricsSnapshot {
    const { metrics, dispatcher } = this.runtime;
    return metrics.snapshot({
      connections: this.getConnectionCount(),
      callsInFlight: dispatcher.callsInFlight,
    });
  }

  /** Signs a token with `auth.jwtSecret`. */
  signAuthToken(payload: AuthTokenPayload<TAuthInfo>, options?: SignOptions): Promise<string> {
    return this.#mount.runtime.authenticator.sign(payload, options);
  }

  /** Checks a token and gives its payload. It throws `TOKEN_EXPIRED` or `INVALID_TOKEN`. */
  verifyAuthToken(token: string): Promise<AuthTokenPayload<TAuthInfo>> {
    return this.#mount.runtime.authenticator.verify(token) as Promise<AuthTokenPayload<TAuthInfo>>;
  }

  /** @internal The body of `servicePlugin`, which is all that a server of our own registers too. */
  async install(app: FastifyInstance): Promise<void> {
    this.#mount.httpServer.once("listening", () => this.emit("ready"));
    // Fastify fails a preClose hook that outlasts pluginTimeout, so onClose waits for the rest.
    const allowed = (app.initialConfig.pluginTimeout || Infinity) * 0.9;
    app.addHook("preClose", () => waitAtMost(allowed, this.#stop()));
    app.addHook("onClose", () => this.#stop().then(() => this.#announceClose()));
    try {
      await this.#mount.install(app);
    } catch (error) {
      // Threads that have started would keep the process alive after a refused start.
      await this.#stop();
      throw error;
    }
  }

  get #shutdownTimeout(): number {
    return this.options.shutdownTimeout ?? SHUTDOWN_TIMEOUT;
  }

  #stop(): Promise<void> {
    return (this.#closing ??= this.#mount.close(this.#shutdownTimeout));
  }

  #announceClose(): void {
    if (this.#isCloseAnnounced) return;
    this.#isCloseAnnounced = true;
    this.emit("close");
  }
}

/** Creates a server. Call `listen` to start it. */
export function createServiceServer<TAuthInfo = DefaultAuthInfo>(
  options: ServiceServerOptions,
): ServiceServer<TAuthInfo> {
  return new ServiceServer(options);
}
