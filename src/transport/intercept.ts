import type { EventEmitter } from "node:events";
import type { IncomingMessage } from "node:http";

/**
 * Gives `take` the first look at a server's `request` or `upgrade` events; what it takes, no
 * listener sees. A listener of our own would not do, since every listener gets every event, and
 * those of other libraries destroy the upgrades that they do not know. Gives the undo.
 */
export function intercept<TRest extends unknown[]>(
  server: EventEmitter,
  event: "request" | "upgrade",
  take: (request: IncomingMessage, ...rest: TRest) => boolean,
): () => void {
  const emit = server.emit.bind(server);
  let isActive = true;
  server.emit = (name: string | symbol, ...args: unknown[]) =>
    (isActive && name === event && take(...(args as [IncomingMessage, ...TRest]))) ||
    emit(name, ...args);
  // Others may have wrapped `emit` since, so the wrapper is switched off and not removed.
  return () => void (isActive = false);
}
