import type { CoreOptions } from "../core/runtime.js";
import type { RealtimeOptions } from "../realtime/realtime.js";
import type { OffloadOptions } from "../transport/codec.js";
import type { CompressionOptions } from "../transport/websocket/compression.js";
import type { OperationOptions } from "../transport/operations/operation-routes.js";
import type { ClientBundleOptions } from "../transport/files/client-bundle.js";
import type { FileOptions } from "../transport/files/file-routes.js";
import type { HttpOptions } from "../transport/http/http-call.js";
import type { HeaderOptions } from "../transport/http/security-headers.js";
import type { OwnFastifyOptions, SslOptions } from "./create-fastify.js";

/** The options of `servicePlugin`. */
export interface ServicePluginOptions
  extends
    CoreOptions,
    HeaderOptions,
    FileOptions,
    ClientBundleOptions,
    OperationOptions,
    RealtimeOptions {
  /** Where big messages are encoded and decoded, or `false` to do it all on the event loop. */
  offload?: OffloadOptions | false;
  /** Compresses large WebSocket messages, both ways. Off by default, since sizes can give secrets away. */
  compression?: CompressionOptions | boolean;
  /** Milliseconds that running calls get to finish when the server closes. 10,000 by default. */
  shutdownTimeout?: number;
  http?: HttpOptions;
  /** The path of the WebSocket. By default it is at both `/ws` and `/`. */
  wsPath?: string;
  /** Other origins whose pages may call, such as `https://app.example.com`. The rest are refused. */
  allowedOrigins?: readonly string[];
  /** Watches `www/`, and sends `reload` to clients when it changes. For development. */
  liveReload?: boolean;
}

/** The options of `attach`. */
export interface AttachOptions extends ServicePluginOptions, OwnFastifyOptions {
  /** A path to put before each of Trunkline's own, such as `/rpc`. */
  prefix?: string;
}

/** The options of `createServiceServer`. */
export interface ServiceServerOptions extends ServicePluginOptions, OwnFastifyOptions {
  /** 0 picks a free port. */
  port: number;
  /** The address to listen on: every IPv4 address by default. */
  host?: string;
  /** Whether SIGINT and SIGTERM close the server and end the process. They do by default. */
  handleSignals?: boolean;
  /** Serves HTTPS and WSS. */
  ssl?: SslOptions;
}
