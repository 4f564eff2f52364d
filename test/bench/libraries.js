import { readdirSync } from "node:fs";

/** The library that the ratios are about. */
export const SUBJECT = "trunkline";

const peers = readdirSync(new URL("libraries", import.meta.url))
  .filter((file) => file.endsWith(".js"))
  .map((file) => file.slice(0, -".js".length))
  .filter((name) => name !== SUBJECT);

export const LIBRARY_NAMES = [SUBJECT, ...peers.sort()];

/** Why a library sits out a workload, by the feature that it lacks. */
export const REASONS = {
  socket: "is not a WebSocket library",
  dates: "does not keep dates",
  bytes: "has no binary form for bytes over WebSocket",
  events: "cannot push events",
  http: "has no call that is one plain JSON request",
  redis: "has no Redis adapter for events in the packages measured here",
};

/**
 * Each file in libraries/ is one library, and exports:
 * - `features`: those keys of `REASONS` that it has;
 * - `serve(host, createMethods, options)`, which serves the methods and gives the port;
 * - `connect(host, port, options)`, which opens a connection of its own and gives
 *   `{ call(method, argument), listen(topic, callback) }`.
 *
 * The options are the workload's, with its `needs`. Nothing needs closing: a workload's processes
 * end with it.
 */
export function loadLibrary(name) {
  return import(`./libraries/${name}.js`);
}
