import { rethrowForCaller } from "../common/caller-stack.js";
import type { Message } from "../protocol/messages.js";
import type { Packet, WireFormat } from "../protocol/wire-format.js";
import { Call, type CallOptions } from "./call.js";
import { DONE } from "./stream-reader.js";

/** Where a call can be sent: one connection, or whichever is up. */
export interface CallTarget {
  send(call: Call): void;
}

const CALL = Symbol("call");

/** Only the server knows whether a method is a stream, so every reply can be awaited or iterated. */
export type Reply = Promise<unknown> & AsyncIterable<unknown> & { [CALL]?: Call };

function iterate(this: Reply): AsyncIterableIterator<unknown> {
  const call = this[CALL];
  let isStopped = false;
  const iterator: AsyncIterableIterator<unknown> = {
    next: async () => {
      if (!call?.stream) await this;
      if (isStopped) return DONE;
      if (!call?.stream) throw new TypeError("This method is not a stream: await it.");
      return call.stream.next();
    },
    return: async () => {
      isStopped = true;
      this.catch(() => {});
      call?.cancel(undefined);
      return DONE;
    },
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}

function toReply(promise: Promise<unknown>, call?: Call): Reply {
  const reply = promise as Reply;
  reply[CALL] = call;
  reply[Symbol.asyncIterator] = iterate;
  return reply;
}

/** Sends an encoded request, and gives its reply. */
function sendPacket(target: CallTarget, packet: Packet, options?: CallOptions): Reply {
  let call: Call | undefined;
  const promise = new Promise((resolve, reject) => {
    call = new Call(packet, resolve, reject);
    if (!options || call.watch(options)) target.send(call);
  });
  return toReply(promise.then(undefined, rethrowForCaller), call);
}

/** Sends a request, and gives its reply. It is encoded now, even if it has to wait. */
export function request(
  format: WireFormat,
  target: CallTarget,
  message: Message,
  options?: CallOptions,
): Reply {
  try {
    return sendPacket(target, format.encode(message), options);
  } catch (error) {
    return toReply(Promise.reject(error as Error));
  }
}
