import type { Message } from "../../protocol/messages.js";
import type { Slice } from "../../protocol/sliced/value-cutter.js";
import type { MessageId, Packet } from "../../protocol/wire-format.js";
import type { ServiceProgress } from "../call.js";

/** Raise it with any change below: a page may meet the worker of another release. */
export const RELAY_VERSION = 1;

/** Asks the worker for a connection. All else about it goes through the port that comes with this. */
export interface Opening {
  readonly relayVersion: number;
  readonly url: string;
  readonly protocol: number;
}

/** From the page, which numbers its calls. One tick's commands travel as an array. */
export type Command =
  | [name: "send", call: number, packet: Packet]
  | [name: "withdraw", call: number]
  | [name: "credit", call: number, credit: number]
  | [name: "probe"]
  | [name: "close" | "drop", reason: string];

/** From the worker. */
export type Notice =
  | [name: "resolve" | "reject", call: number, outcome: unknown]
  | [name: "stream", call: number]
  | [name: "item", call: number, value: unknown, size: number]
  | [name: "ready"]
  | [name: "push", message: Message, id: MessageId]
  | [name: "progress", event: "request-progress" | "response-progress", progress: ServiceProgress]
  | [name: "closed", code: number | undefined, reason: string];

/** One tick's notices are cut up as one value. Each slice is posted alone, to be a task of its own. */
export interface NoticeSlice {
  readonly slice: Slice;
  readonly isLast: boolean;
}
