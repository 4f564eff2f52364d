import type { GetToken } from "./login.js";

interface CommonOptions {
  /** How many times in a row to try reconnecting. 0 turns it off; by default there is no end. */
  maxReconnectCount?: number;
  /** Milliseconds that connecting may take, and that a call may wait for it. 10,000 by default. */
  connectTimeout?: number;
  /** The WebSocket's path below the server's root, if the server has set one. `/ws` by default. */
  path?: string;
  /** Headers for an `authHandler` to read, such as a cookie. A browser's WebSocket cannot send them. */
  headers?: Record<string, string>;
  /** Fetches a fresh token. The client calls it on each connect, and before its token expires. */
  getToken?: GetToken;
  /** The protocol version: 3 by default. */
  protocol?: 2 | 3;
  /** Runs the connection in a Web Worker: `true`, or the URL of `worker.js`. Node ignores it. */
  worker?: boolean | string | URL;
}

/** Where the server is, by its parts or as one URL, and how to stay connected to it. */
export type ServiceClientOptions = CommonOptions &
  (
    | { host: string; port: number; ssl?: boolean; url?: undefined }
    | {
        /** The server's root, with any prefix: `https://example.com/rpc`. `ws:` and `wss:` do too. */
        url: string | URL;
      }
  );

/** The server's root as an HTTP URL, with no slash at its end. */
export function hostUrlOf(options: ServiceClientOptions): string {
  let url: URL;
  if (options.url !== undefined) {
    url = new URL(String(options.url).replace(/^ws/, "http"), globalThis.location?.href);
  } else if (options.host && options.port) {
    const host = /^[^[].*:/.test(options.host) ? `[${options.host}]` : options.host;
    url = new URL(`${options.ssl ? "https" : "http"}://${host}:${options.port}`);
  } else {
    throw new TypeError("The client needs a url, or a host and a port.");
  }
  if (!/^https?:$/.test(url.protocol)) {
    throw new TypeError("The client's url must start with http://, https://, ws:// or wss://.");
  }
  return url.origin + url.pathname.replace(/(\/ws)?\/?$/, "");
}
