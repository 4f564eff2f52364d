import type { FastifyServerOptions } from "fastify";
import type { CoreOptions } from "../core/runtime.js";
import type { HttpOptions } from "../transport/http/api-route.js";
import type { HeaderOptions } from "../transport/http/security-headers.js";

/** The options of `servicePlugin`. */
export interface ServicePluginOptions extends CoreOptions, HeaderOptions {
  http?: HttpOptions;
}

/** The options of `createServiceServer`. */
export interface ServiceServerOptions extends ServicePluginOptions {
  /** 0 picks a free port. */
  port: number;
  /** The address to listen on: every IPv4 address by default. */
  host?: string;
  /** Fastify's `logger` option. By default, warnings and errors go to standard output. */
  logger?: FastifyServerOptions["logger"];
}
