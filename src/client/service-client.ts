import { MAX_DELAY } from "../common/calendar.js";
import { Emitter } from "../common/emitter.js";
import type { EventSelector, ServiceEventDef } from "../common/event-definition.js";
import type { StateDef } from "../common/keyed-definition.js";
import { checkCount } from "../common/option-checks.js";
import { isRecord } from "../common/shapes.js";
import type { StateHandler } from "../common/state-update.js";
import { Uuid } from "../common/uuid.js";
import type { Message, ServiceReloadMessage } from "../protocol/messages.js";
import { v2Format } from "../protocol/v2-format.js";
import { v3Format } from "../protocol/v3-format.js";
import type { MessageId, WireFormat } from "../protocol/wire-format.js";
import type { CallOptions, ServiceProgress } from "./call.js";
import { Connector, type ServiceClientState } from "./connector.js";
import type { Dialer } from "./dialer.js";
import type { FileServer, ServiceUploadResult, UploadOptions, UploadSource } from "./files.js";
import { ListenerList, type ListenOptions } from "./listener-list.js";
import { Login } from "./login.js";
import { hostUrlOf, type ServiceClientOptions } from "./options.js";
import { request } from "./request.js";
import { createServiceProxy, type ServiceProxy } from "./service-proxy.js";
import type { ClientSyncChannel, ClientSyncChannelOptions } from "./state/state-channel.js";
import type { StateSubscription, SubscribeStateOptions } from "./state/state-follower.js";
import { Subscriptions } from "./subscriptions.js";

export interface ServiceClientEvents {
  state: ServiceClientState;
  "request-progress": ServiceProgress;
  "response-progress": ServiceProgress;
  /** The server says that these files of the app have changed. */
  reload: Set<string>;
  /** A failure that no call can report: a callback threw, or a login could not be restored. */
  error: unknown;
}

/** A connection to a Trunkline server. Make one with `createServiceClient`. */
export class ServiceClient extends Emitter<ServiceClientEvents> {
  readonly name: string;
  readonly options: ServiceClientOptions;
  /** The server's root, as an `http:` or `https:` URL. */
  readonly hostUrl: string;
  /** @internal */
  readonly subscriptions: Subscriptions;

  readonly #format: WireFormat;
  readonly #connector: Connector;
  readonly #login: Login;
  readonly #listeners: ListenerList;

  /** @internal */
  constructor(
    name: string,
    options: ServiceClientOptions,
    createDialer: (format: WireFormat) => Dialer,
  ) {
    super();
    this.name = name;
    this.options = options;
    const { protocol = 3, maxReconnectCount = Infinity } = options;
    const connectTimeout = Math.min(options.connectTimeout ?? 10_000, MAX_DELAY);
    checkCount("connectTimeout", connectTimeout);
    const wireFormat = [v2Format, v3Format].find(({ version }) => version === protocol);
    if (!wireFormat) throw new TypeError("protocol must be 2 or 3.");
    const dialer = createDialer(wireFormat);
    const format = (this.#format = dialer.format);
    this.hostUrl = hostUrlOf(options);
    const query = new URLSearchParams({
      ver: String(protocol),
      clientId: String(Uuid.generate()),
      clientName: name,
    });
    const url = `${this.hostUrl.replace("http", "ws")}${options.path ?? "/ws"}?${query.toString()}`;

    const report = (error: unknown): void => this.handlerFailed(error);
    this.#connector = new Connector(
      { dialer, url, maxReconnectCount, connectTimeout },
      {
        restore: async (connection) => {
          await this.#login.restore(connection);
          this.subscriptions.restore(connection);
          await this.#listeners.restore(connection);
        },
        onDown: () => {
          this.#login.pause();
          this.subscriptions.onDown();
        },
        onState: (state) => this.emit("state", state),
        onPush: (message, id) => this.#onPush(message, id),
        onProgress: (event, progress) => this.emit(event, progress),
      },
    );
    this.#login = new Login(format, this.#connector, options.getToken, report);
    this.subscriptions = new Subscriptions(format, this.#connector, (callback, data) =>
      this.invoke(callback, data),
    );
    this.#listeners = new ListenerList(this.subscriptions);
  }

  get connected(): boolean {
    return this.#connector.state === "connected";
  }

  /** Connects, or rejects with `CONNECT_FAILED`. Once connected, the client reconnects by itself. */
  connect(): Promise<void> {
    return this.#connector.connect();
  }

  /** Disconnects, and rejects the pending calls. The login and listeners stay for a next `connect`. */
  async close(): Promise<void> {
    this.#connector.close();
  }

  /** Logs in, or renews the login. Calls made after this one run as that user, awaited or not. */
  async auth(token: string): Promise<void> {
    await this.#login.set(token);
    this.subscriptions.onLogin();
  }

  logout(): Promise<void> {
    return this.#login.clear();
  }

  /**
   * The methods of a service. Give `ServiceMethods<typeof TheService>` as the type. `options` hold
   * for each call made through the result, so they cannot be taken for an argument.
   */
  getService<TMethods>(name: string, options?: CallOptions): ServiceProxy<TMethods> {
    return createServiceProxy((method, args) =>
      this.send(name, method, args, options),
    ) as ServiceProxy<TMethods>;
  }

  /** Calls a method by name, without types. Await the result, or iterate it if it is a stream. */
  send(
    service: string,
    method: string,
    params: unknown[] = [],
    options?: CallOptions,
  ): Promise<unknown> & AsyncIterable<unknown> {
    return request(
      this.#format,
      this.#connector,
      { name: `${service}.${method}`, body: params },
      options,
    );
  }

  /** Listens to an event. Emitters pick listeners by their `info`. Gives the key to remove it by. */
  addListener<TInfo, TData>(
    eventDef: ServiceEventDef<TInfo, TData>,
    info: NoInfer<TInfo>,
    callback: (data: TData) => unknown,
    options?: ListenOptions,
  ): Promise<string> {
    return this.#listeners.add(eventDef.eventName, info, callback, options);
  }

  removeListener(key: string): Promise<void> {
    return this.#listeners.remove(key);
  }

  /** Sends `data` to each listener of the event, on any client, whose `info` the selector accepts. */
  async emitEvent<TInfo, TData>(
    eventDef: ServiceEventDef<TInfo, TData>,
    infoSelector: NoInfer<EventSelector<TInfo>>,
    data: NoInfer<TData>,
  ): Promise<void> {
    const name = eventDef.eventName;
    if (typeof infoSelector !== "function") {
      if (!isRecord(infoSelector)) {
        throw new TypeError("The selector must be a function or a match object.");
      }
      const body = { name, match: infoSelector, data };
      return void (await this.subscriptions.command({ name: "evt:emit", body }));
    }
    const listeners = await this.#request({ name: "evt:gets", body: { name } });
    const keys: string[] = [];
    for (const { key, info } of listeners as { key: string; info: TInfo }[]) {
      // Other clients write the info, so one with an odd shape must not stop the event.
      this.invoke(() => infoSelector(info) && keys.push(key), undefined);
    }
    if (keys.length > 0) await this.#request({ name: "evt:emit", body: { keys, data } });
  }

  /** Sends `data` to the server's handlers of the event, and resolves once they have run. */
  async sendEvent<TData>(
    eventDef: ServiceEventDef<unknown, TData>,
    data: NoInfer<TData>,
  ): Promise<void> {
    const body = { name: eventDef.eventName, data };
    await this.subscriptions.command({ name: "evt:send", body });
  }

  /** Follows a live state. Resolves once `handler` has been given the present value. */
  async subscribeState<T>(
    state: StateDef<T>,
    handler: StateHandler<T>,
    options?: SubscribeStateOptions,
  ): Promise<StateSubscription<T>> {
    const { StateFollower } = await import("./state/state-follower.js");
    return new StateFollower(this.subscriptions, state, handler, options).start();
  }

  /** Replaces a live state, if its `write` rule allows. Resolves once it is stored. */
  async setState<T>(state: StateDef<T>, value: NoInfer<T>): Promise<void> {
    await this.subscriptions.command({ name: "state:set", body: { state: state.key, value } });
  }

  /** Opens this end of a sync channel. Resolves once it has the present value, if it may read. */
  async createSyncChannel<T>(options: ClientSyncChannelOptions<T>): Promise<ClientSyncChannel<T>> {
    const { StateChannel } = await import("./state/state-channel.js");
    return new StateChannel(this.subscriptions, options).start();
  }

  /** Uploads files as the logged-in user, and gives where each is stored. */
  async uploadFile(files: UploadSource, options?: UploadOptions): Promise<ServiceUploadResult[]> {
    const [server, { uploadFiles }] = await Promise.all([this.#fileServer(), import("./files.js")]);
    return uploadFiles(server, files, options);
  }

  /** Downloads a file of the server's `www/`, such as the `path` of an upload. */
  async downloadFileBuffer(path: string): Promise<Uint8Array> {
    const [server, { downloadFile }] = await Promise.all([
      this.#fileServer(),
      import("./files.js"),
    ]);
    return downloadFile(server, path);
  }

  /** @internal */
  protected override handlerFailed(error: unknown, event?: keyof ServiceClientEvents): void {
    if (event !== "error" && this.hasHandlers("error")) this.emit("error", error);
    else super.handlerFailed(error);
  }

  async #fileServer(): Promise<FileServer> {
    const { hostUrl, options } = this;
    return {
      hostUrl,
      token: await this.#login.settled(),
      headers: options.headers ?? {},
    };
  }

  #request(message: Message): Promise<unknown> {
    return request(this.#format, this.#connector, message);
  }

  #onPush(message: Message, id: MessageId): void {
    if (message.name === "reload") {
      return this.emit("reload", (message.body as ServiceReloadMessage["body"]).changedFileSet);
    }
    this.#listeners.track(message, id);
    this.subscriptions.onPush(message);
  }
}
