import { createHash } from "node:crypto";
import { asBuffer } from "../../node/as-buffer.js";
import { packValue } from "../../protocol/packed-value.js";
import type { Subscriber, Subscription } from "../subscriber.js";

/** What every node knows of a listener. */
export interface Listener {
  /** The same on any node that its client reconnects to, and no other client can have it. */
  readonly id: string;
  /** What clients that emit know it by. */
  readonly address: string;
  readonly eventName: string;
  readonly info: unknown;
  /** The position from which all nodes have known it. */
  since: number;
}

/** A listener of one of this node's sockets, or of one that was lost a short while ago. */
export interface OwnListener extends Listener {
  /** Nothing while the client is away. */
  subscription: ListenerSubscription | undefined;
}

export interface ListenerSubscription extends Subscription {
  readonly listener: OwnListener;
}

/** A socket's subscriptions to events. */
export function listenersOf(subscriber: Subscriber): ListenerSubscription[] {
  return [...subscriber.all()].filter((one): one is ListenerSubscription => "listener" in one);
}

/** Text that is equal for equal values. */
export function packedText(value: unknown): string {
  return asBuffer(packValue(value, "info")).toString("latin1");
}

/** Only a socket with this `clientId` can come by the id, and that is never shown to others. */
export function listenerId(
  clientId: string,
  key: string,
  eventName: string,
  info: unknown,
): string {
  const hash = createHash("sha256").update(packValue([clientId, key, eventName, info], "info"));
  return hash.digest().toString("base64url", 0, 12);
}
