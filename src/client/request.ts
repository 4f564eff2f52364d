import type { Message } from "../protocol/messages.js";
import type { Packet, WireFormat } from "../protocol/wire-format.js";
import type { Call } from "./call.js";

/** Where a call can be sent: one connection, or whichever is up. */
export interface CallTarget {
  send(call: Call): void;
}

/**
 * An error made on a reply has the stack of the socket's reader. Taken again inside a promise
 * reaction, V8 fills it with the functions that await the call, and a success pays nothing for it.
 */
function rethrowForCaller(error: unknown): never {
  if (error instanceof Error) Error.captureStackTrace?.(error, rethrowForCaller);
  throw error;
}

/** Sends an encoded request, and gives its reply. */
export function sendPacket(target: CallTarget, packet: Packet): Promise<unknown> {
  return new Promise((resolve, reject) => target.send({ packet, resolve, reject })).then(
    undefined,
    rethrowForCaller,
  );
}

/** Sends a request, and gives its reply. It is encoded now, even if it has to wait. */
export function request(
  format: WireFormat,
  target: CallTarget,
  message: Message,
): Promise<unknown> {
  try {
    return sendPacket(target, format.encode(message));
  } catch (error) {
    return Promise.reject(error as Error);
  }
}
