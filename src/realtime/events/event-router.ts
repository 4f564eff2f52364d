import { messageOf } from "../../common/errors.js";
import { packValue } from "../../protocol/packed-value.js";
import { checkSize } from "../../protocol/wire-format.js";
import type { BusMessage } from "../bus-message.js";
import type { Cluster } from "../cluster.js";
import { OutgoingEvent } from "../outgoing-event.js";
import { deliverToAll, reportGapToAll, type Subscription } from "../subscriber.js";
import type { Directory } from "./directory.js";
import type { Listener, OwnListener } from "./listener.js";
import type { Match } from "./match.js";
import type { Audience, ReplayBuffer } from "./replay-buffer.js";

const TOPIC = "event";

export function subscriptionsOf(listeners: Iterable<OwnListener | undefined>): Subscription[] {
  const subscriptions: Subscription[] = [];
  for (const listener of listeners) {
    if (listener?.subscription) subscriptions.push(listener.subscription);
  }
  return subscriptions;
}

/** Puts events on the bus in the order they were emitted, and hands those on it to listeners. */
export class EventRouter {
  /** That of the last event on the bus. */
  position = 0;
  /** How many events wait for the directory to be up to date. */
  #waiting = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly directory: Directory,
    private readonly buffer: ReplayBuffer,
  ) {
    cluster.bus.on<Audience>(TOPIC, (message) => this.#deliver(message));
  }

  /** The listeners of an event on all nodes, as far as this one has heard. */
  find(name: string, match?: Match): Listener[] {
    const { ownIndex, othersIndex } = this.directory;
    return [...ownIndex.find(name, match), ...othersIndex.find(name, match)];
  }

  at(addresses: readonly string[]): Listener[] {
    const { ownIndex, othersIndex } = this.directory;
    return [...new Set(addresses)].flatMap((at) => [...ownIndex.at(at), ...othersIndex.at(at)]);
  }

  /** Resolves once this node has heard of every listener that was added before the call. */
  catchUp(): Promise<void> | undefined {
    const { bus } = this.cluster;
    return bus.isShared ? bus.sync() : undefined;
  }

  audienceOf(name: string, listeners: readonly Listener[]): Audience {
    // A listener that is moving is on two nodes for a moment.
    const ids = [...new Set(listeners.map(({ id }) => id))];
    return { name, ids, nodes: this.directory.knownNodes };
  }

  emit(audience: Audience, data: unknown): Promise<void> {
    const payload = this.#pack(data);
    if (this.#waiting > 0) return this.#publishInTurn(() => audience, payload);
    return this.cluster.bus.publish({ topic: TOPIC, head: audience, payload });
  }

  emitWhere(name: string, selector: (info: unknown) => boolean, data: unknown): Promise<void> {
    const choose = (): Audience => this.audienceOf(name, this.#select(name, selector));
    if (!this.cluster.bus.isShared) return this.emit(choose(), data);
    return this.#publishInTurn(choose, this.#pack(data));
  }

  #pack(data: unknown): Uint8Array {
    const packed = packValue(data, "data");
    checkSize(packed.length, this.cluster.runtime.limits.maxMessageBytes);
    return packed;
  }

  /** Echoes come in order, so no event overtakes one whose selector has yet to run. */
  #publishInTurn(choose: () => Audience, payload: Uint8Array): Promise<void> {
    const { bus } = this.cluster;
    return new Promise((resolve, reject) => {
      this.#waiting++;
      const onEcho = (): void => resolve(bus.publish({ topic: TOPIC, head: choose(), payload }));
      void bus
        .publish({ topic: "sync" }, onEcho)
        .catch(reject)
        .finally(() => this.#waiting--);
    });
  }

  #select(name: string, selector: (info: unknown) => boolean): Listener[] {
    let failure: { error: unknown } | undefined;
    const chosen = this.find(name).filter(({ info }) => {
      try {
        return selector(info);
      } catch (error) {
        // Clients write the info, so one with an odd shape must not silence the event for the rest.
        failure ??= { error };
        return false;
      }
    });
    if (failure) {
      const problem = `A selector threw, so listeners were passed over: ${messageOf(failure.error)}`;
      this.cluster.runtime.log.warn({ event: name }, problem);
    }
    return chosen;
  }

  #deliver({ head: audience, payload: packed, position }: BusMessage<Audience>): void {
    const { name, match, ids, nodes } = audience;
    const { own, ownIndex, node } = this.directory;
    this.position = position;
    this.buffer.add({ position, audience, packed, time: Date.now() });
    // The sender chose without knowing this node's listeners.
    if (nodes && !nodes.includes(node)) reportGapToAll(subscriptionsOf(ownIndex.find(name)));
    const receivers = subscriptionsOf(ids?.map((id) => own.get(id)) ?? ownIndex.find(name, match));
    if (receivers.length === 0) return;
    const event = new OutgoingEvent(packed, position);
    deliverToAll(event, receivers);
    if (event.failure) throw event.failure.error;
  }
}
