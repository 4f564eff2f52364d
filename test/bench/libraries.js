import { readdirSync } from "node:fs";

/** The library that the ratios are about. */
export const SUBJECT = "trunkline";

const peers = readdirSync(new URL("libraries", import.meta.url))
  .filter((file) => file.endsWith(".js"))
  .map((file) => file.slice(0, -".js".length))
  .filter((name) => name !== SUBJECT);

export const LIBRARY_NAMES = [SUBJECT, ...peers.sort()];

/**
 * Each file in libraries/ is one library, and exports:
 * - `features`: what it can carry beyond JSON calls, for workloads' `needs`;
 * - `serve(host, createMethods)`, which serves the methods and gives the port;
 * - `connect(host, port)`, which opens a connection of its own and gives
 *   `{ call(method, argument), listen(topic, callback) }`.
 *
 * Nothing needs closing: a workload's processes end with it.
 */
export function loadLibrary(name) {
  return import(`./libraries/${name}.js`);
}
