import { openBrowserSocket } from "../client/browser-socket.js";
import type { ServiceClientOptions } from "../client/options.js";
import { ServiceClient } from "../client/service-client.js";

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
export type { ClientSyncChannel } from "../client/state/state-channel.js";
export type { StateSubscription } from "../client/state/state-follower.js";
export type { ServiceClient, ServiceClientOptions };

/** Creates a client. `name` is the app's name, which the server sees as `ctx.clientName`. */
export function createServiceClient(name: string, options: ServiceClientOptions): ServiceClient {
  return new ServiceClient(name, options, openBrowserSocket);
}
