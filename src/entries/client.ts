import { openBrowserSocket } from "../client/browser-socket.js";
import { directDialer } from "../client/dialer.js";
import type { ServiceClientOptions } from "../client/options.js";
import { ServiceClient } from "../client/service-client.js";
import { WorkerDialer } from "../client/worker/worker-dialer.js";

export type { CallOptions, ServiceProgress } from "../client/call.js";
export type { ServiceClientState } from "../client/connector.js";
export type { ServiceUploadResult, UploadOptions, UploadSource } from "../client/files.js";
export {
  createOrmClientConnector,
  type OrmClientConnector,
  type OrmConnectOptions,
} from "../client/orm/orm-connector.js";
export type { ListenOptions } from "../client/listener-list.js";
export type { ServiceProxy } from "../client/service-proxy.js";
export type { ClientSyncChannel, ClientSyncChannelOptions } from "../client/state/state-channel.js";
export type { StateSubscription, SubscribeStateOptions } from "../client/state/state-follower.js";
export type { ServiceClient, ServiceClientOptions };

/** Creates a client. `name` is the app's name, which the server sees as `ctx.clientName`. */
export function createServiceClient(name: string, options: ServiceClientOptions): ServiceClient {
  const { worker } = options;
  return new ServiceClient(name, options, (format) =>
    worker ? new WorkerDialer(format, worker) : directDialer(format, openBrowserSocket),
  );
}
