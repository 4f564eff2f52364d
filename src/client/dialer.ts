import type { WireFormat } from "../protocol/wire-format.js";
import type { Call } from "./call.js";
import { Connection, type ConnectionOwner } from "./connection.js";
import type { OpenSocket } from "./socket.js";

/** A `Connection`, on this thread or another. */
export interface Line {
  /** Only once the owner has been told that it is ready. */
  send(call: Call): void;
  probe(): void;
  close(reason: string): void;
  drop(reason: string): void;
}

/** Makes one client's connections, one at a time. */
export interface Dialer {
  /** What requests are to be encoded with. */
  readonly format: WireFormat;
  dial(url: string, owner: ConnectionOwner): Line;
  /** Frees what is kept between connections. The client may dial again later. */
  release?(): void;
}

export function directDialer(format: WireFormat, openSocket: OpenSocket): Dialer {
  return { format, dial: (url, owner) => new Connection(openSocket, url, format, owner) };
}
