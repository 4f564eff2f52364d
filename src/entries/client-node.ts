import { directDialer } from "../client/dialer.js";
import { NodeSocket } from "../client/node-socket.js";
import type { ServiceClientOptions } from "../client/options.js";
import { ServiceClient } from "../client/service-client.js";

// eslint-disable-next-line no-restricted-syntax -- the same entry, but for the function below
export * from "./client.js";

/** Creates a client. `name` is the app's name, which the server sees as `ctx.clientName`. */
export function createServiceClient(name: string, options: ServiceClientOptions): ServiceClient {
  return new ServiceClient(name, options, (format) =>
    directDialer(format, (url, handlers) => new NodeSocket(url, handlers, options.headers)),
  );
}
