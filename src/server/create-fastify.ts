import Fastify, { type FastifyInstance, type FastifyServerOptions, LogController } from "fastify";
import type { ServerOptions } from "node:https";
import { messageOf } from "../common/errors.js";

/** A PKCS #12 file, or a key and certificate as PEM. */
export type SslOptions =
  | { pfxBytes: Uint8Array; passphrase?: string }
  | { key: string | Uint8Array; cert: string | Uint8Array; passphrase?: string };

/** The options of a Fastify instance that Trunkline makes itself. */
export interface OwnFastifyOptions {
  /** Fastify's `logger` option. By default, warnings and errors go to standard output. */
  logger?: FastifyServerOptions["logger"];
  /** Fastify's `trustProxy` option: whose `X-Forwarded-…` headers to believe. */
  trustProxy?: FastifyServerOptions["trustProxy"];
}

function tlsOptionsOf(ssl: SslOptions): ServerOptions {
  const { passphrase } = ssl;
  if ("pfxBytes" in ssl && ssl.pfxBytes?.length)
    return { pfx: Buffer.from(ssl.pfxBytes), passphrase };
  if ("key" in ssl && ssl.key?.length && ssl.cert?.length) {
    return { key: Buffer.from(ssl.key), cert: Buffer.from(ssl.cert), passphrase };
  }
  // Node would start without a certificate, and fail every handshake.
  throw new TypeError("It needs pfxBytes, or a key and a cert.");
}

export function createFastify(
  { logger, trustProxy }: OwnFastifyOptions,
  ssl?: SslOptions,
): FastifyInstance {
  const options = {
    logger: logger ?? { level: "warn" },
    // The URL of a GET call holds its arguments.
    logController: new LogController({ disableRequestLogging: true }),
    trustProxy,
    // The dispatcher refuses calls itself, with an error that has a code.
    return503OnClosing: false,
  };
  if (!ssl) return Fastify(options);
  try {
    return Fastify({ ...options, https: tlsOptionsOf(ssl) });
  } catch (cause) {
    throw new Error(
      `The ssl option cannot be used; check its files and passphrase. ${messageOf(cause)}`,
      { cause },
    );
  }
}
