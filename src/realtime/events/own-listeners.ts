import type { CallContext } from "../../core/context.js";
import { MAX_ID } from "../../protocol/v3-format.js";
import type { Cursor } from "../../protocol/messages.js";
import type { Cluster } from "../cluster.js";
import { OutgoingEvent } from "../outgoing-event.js";
import type { Subscriber, Subscription } from "../subscriber.js";
import { Directory } from "./directory.js";
import { type ListenerSubscription, listenerId, type OwnListener } from "./listener.js";
import { keyOf } from "./match.js";
import type { Audience, PastEvent, ReplayBuffer, ReplayOptions } from "./replay-buffer.js";

/** What a listener is taken to cost beyond its request. */
const LISTENER_BYTES = 1000;

/** A listener that a client asks for, once its `info` has been checked. */
export interface ListenRequest extends Pick<Subscription, "key" | "bytes" | "check"> {
  readonly eventName: string;
  readonly info: unknown;
}

export interface ResumeRequest extends ListenRequest {
  /** The client knows that it has missed events already. */
  readonly hasGap: boolean;
  /** Why its rule refuses the user now. */
  readonly refusal?: { readonly error: unknown };
}

function isFor({ name, match, ids }: Audience, listener: OwnListener): boolean {
  if (name !== listener.eventName) return false;
  if (ids) return ids.includes(listener.id);
  return !match || keyOf(listener.info, match.fields) === match.key;
}

/** The lives of this node's listeners: they are added, go away with their socket, and resume. */
export class OwnListeners {
  readonly directory: Directory;
  /** In the order they left. */
  readonly #away = new Map<string, { listener: OwnListener; bytes: number; leftAt: number }>();
  #awayBytes = 0;

  /** With `hidesKeys`, clients know each other's listeners by an id, which they cannot choose. */
  constructor(
    private readonly cluster: Cluster,
    private readonly buffer: ReplayBuffer,
    private readonly options: Required<ReplayOptions>,
    private readonly hidesKeys: boolean,
  ) {
    this.directory = new Directory(cluster, (listener) => {
      listener.subscription?.subscriber.peer.dismiss("This client has connected to another node.");
      this.#drop(listener);
    });
  }

  /** It throws for a limit. On a shared backend, it resolves once all nodes know the listener. */
  add(subscriber: Subscriber, request: ListenRequest, ctx: CallContext): Promise<void> | undefined {
    const listener = this.#create(subscriber, request);
    this.#attach(subscriber, listener, request, ctx);
    if (!listener.subscription) return undefined;
    return this.directory.announce([listener], () => this.mark(subscriber));
  }

  /** Takes a returning client's listeners, and sends each what it missed or a report of a gap. */
  async resume(
    subscriber: Subscriber,
    requests: readonly ResumeRequest[],
    cursor: Cursor | undefined,
    ctx: CallContext,
  ): Promise<void> {
    const listeners = requests.map((request) => this.#create(subscriber, request));
    const takeOver = (from: Cursor | undefined): void => {
      const missed = this.#missedSince(from);
      const whole: ListenerSubscription[] = [];
      const broken: ListenerSubscription[] = [];
      for (const [index, request] of requests.entries()) {
        const listener = listeners[index]!;
        const isWhole = !request.hasGap && missed?.covers(listener);
        const known = from?.node === this.directory.node && this.directory.own.get(listener.id);
        // If the replay is cut short, the client comes back with a place that is before this one.
        if (isWhole && known) listener.since = known.since;
        const subscription = this.#reattach(subscriber, listener, request, ctx);
        if (subscription) (isWhole ? whole : broken).push(subscription);
      }
      subscriber.reportGap(broken);
      this.#replay(subscriber, whole, missed?.events ?? []);
      this.mark(subscriber);
    };
    try {
      await this.directory.announce(listeners, () => takeOver(cursor));
    } catch {
      // The client must be able to connect without the backend. The reset will announce these.
      this.cluster.bus.markBroken();
      takeOver(undefined);
    }
  }

  /** Tells a client that it has been sent all events so far. */
  mark(subscriber: Subscriber): void {
    const { position } = this.cluster.bus;
    subscriber.position = position;
    const body: Cursor = { node: this.directory.node, position };
    subscriber.notify({ name: "evt:at", body });
  }

  /** Drops the listeners that left before `leftBefore`, and the oldest while there are too many. */
  trim(leftBefore: number): void {
    for (const { listener, leftAt } of this.#away.values()) {
      if (leftAt >= leftBefore && this.#awayBytes <= this.options.maxBytes) return;
      this.#drop(listener);
    }
  }

  #create({ peer }: Subscriber, { key, eventName, info }: ListenRequest): OwnListener {
    const id = listenerId(peer.clientId, key, eventName, info);
    const address = this.hidesKeys ? id : key;
    return { id, address, eventName, info, since: Infinity, subscription: undefined };
  }

  #attach(
    subscriber: Subscriber,
    listener: OwnListener,
    { key, bytes, check }: ListenRequest,
    ctx: CallContext,
  ): void {
    const end = (mayReturn: boolean): void => {
      listener.subscription = undefined;
      if (!mayReturn || !subscriber.peer.format.carriesRealtime) return this.#drop(listener);
      this.#away.set(listener.id, { listener, bytes, leftAt: Date.now() });
      this.#awayBytes += bytes + LISTENER_BYTES;
      this.trim(0);
    };
    subscriber.checkRoom(key, bytes);
    this.#stopWaitingFor(listener.id);
    this.directory.put(listener);
    listener.subscription = {
      subscriber,
      listener,
      key,
      bytes,
      check,
      isPaused: false,
      address: undefined,
      end,
    };
    subscriber.add(listener.subscription, ctx);
  }

  #reattach(
    subscriber: Subscriber,
    listener: OwnListener,
    request: ResumeRequest,
    ctx: CallContext,
  ): ListenerSubscription | undefined {
    try {
      this.#attach(subscriber, listener, request, ctx);
    } catch (error) {
      this.directory.retract(listener);
      subscriber.refuse(request.key, error);
    }
    const { subscription } = listener;
    if (subscription && request.refusal) subscriber.pause(subscription, request.refusal.error);
    return subscription;
  }

  /** Nothing if the buffer does not reach back so far. */
  #missedSince(
    cursor: Cursor | undefined,
  ): { events: PastEvent[]; covers(listener: OwnListener): boolean } | undefined {
    if (!cursor) return undefined;
    const now = this.cluster.bus.position;
    // A frame's id holds the position modulo MAX_ID.
    const position = now - ((((now - cursor.position) % MAX_ID) + MAX_ID) % MAX_ID);
    const events = this.buffer.after(position);
    if (!events) return undefined;
    const blind = events.filter(
      ({ audience: { nodes } }) => nodes?.includes(cursor.node) === false,
    );
    const blindNames = new Set(blind.map(({ audience }) => audience.name));
    // A selector function chose among the listeners that it knew, so it must have known this one.
    const covers = ({ id, eventName }: OwnListener): boolean =>
      !blindNames.has(eventName) &&
      (this.directory.listenerOn(cursor.node, id)?.since ?? Infinity) <= position;
    return { events, covers };
  }

  #replay(subscriber: Subscriber, own: ListenerSubscription[], events: PastEvent[]): void {
    for (const { audience, packed, position } of events) {
      const receivers = own.filter(({ listener }) => isFor(audience, listener));
      if (receivers.length > 0) subscriber.deliver(new OutgoingEvent(packed, position), receivers);
    }
  }

  #drop(listener: OwnListener): void {
    if (this.directory.own.get(listener.id) !== listener) return;
    this.#stopWaitingFor(listener.id);
    this.directory.remove(listener);
  }

  #stopWaitingFor(id: string): void {
    const away = this.#away.get(id);
    if (!away) return;
    this.#away.delete(id);
    this.#awayBytes -= away.bytes + LISTENER_BYTES;
  }
}
