import type { ServerResponse } from "node:http";
import type { Socket } from "node:net";

/** For each connection, the responses that wait behind an earlier one. */
const waiting = new WeakMap<Socket, Set<ServerResponse>>();

function waitingOn(connection: Socket): Set<ServerResponse> {
  const known = waiting.get(connection);
  if (known) return known;
  const responses = new Set<ServerResponse>();
  waiting.set(connection, responses);
  connection.once("close", () => {
    for (const response of responses) response.destroy().emit("close");
  });
  return responses;
}

/**
 * Makes sure that a response emits `close` when its connection ends. Node does not tell one that
 * still waits its turn behind another (RFC 9112 section 9.3.2), so all that it holds would stay.
 */
export function closeWithConnection(response: ServerResponse, connection: Socket): void {
  if (response.socket) return;
  const responses = waitingOn(connection).add(response);
  response.once("socket", () => responses.delete(response));
}
