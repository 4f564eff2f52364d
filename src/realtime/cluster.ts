import type { Runtime } from "../core/runtime.js";
import type { Bus } from "./bus.js";
import type { Command } from "./command.js";
import type { Store } from "./store.js";

/** What each realtime feature of one server is built on. */
export interface Cluster {
  readonly runtime: Runtime;
  readonly bus: Bus;
  readonly store: Store;
}

/** Events, live state, user sessions or shared documents. Its constructor throws on bad options. */
export interface Feature {
  /** The requests that it answers, by name. */
  readonly commands?: Readonly<Record<string, Command>>;
  /** Runs once the bus has started. */
  start?(): Promise<void>;
  /** Runs once the sockets have gone, while the backend is still open. It also follows a failed start. */
  close(): Promise<void>;
}
