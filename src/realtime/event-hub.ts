import { limitError, messageOf, ServiceError } from "../common/errors.js";
import type { Limits } from "../core/limits.js";
import type { Logger } from "../core/logger.js";
import { packValue } from "../protocol/packed-value.js";
import { OutgoingEvent } from "./outgoing-event.js";

/** A connection, as far as events go. */
export interface Subscriber {
  deliver(event: OutgoingEvent, keys: readonly string[]): void;
}

export interface Listener {
  readonly subscriber: Subscriber;
  readonly key: string;
  readonly eventName: string;
  readonly info: unknown;
  /** The size of the request that added it. */
  readonly bytes: number;
}

interface Holdings {
  readonly listeners: Map<string, Listener>;
  bytes: number;
}

/** A map of sets, which keeps no empty set. */
class ListenerIndex {
  readonly #sets = new Map<string, Set<Listener>>();

  get(name: string): Iterable<Listener> {
    return this.#sets.get(name) ?? [];
  }

  add(name: string, listener: Listener): void {
    const set = this.#sets.get(name);
    if (set) set.add(listener);
    else this.#sets.set(name, new Set([listener]));
  }

  delete(name: string, listener: Listener): void {
    const set = this.#sets.get(name);
    set?.delete(listener);
    if (set?.size === 0) this.#sets.delete(name);
  }
}

/** One server's event listeners. A subscriber's are held until `removeAll`. */
export class EventHub {
  readonly #byEvent = new ListenerIndex();
  /** Clients choose their own keys, so two may choose the same. */
  readonly #byKey = new ListenerIndex();
  readonly #bySubscriber = new Map<Subscriber, Holdings>();

  constructor(
    private readonly limits: Limits,
    private readonly log: Logger,
  ) {}

  /** Replaces the subscriber's listener with the same key, if it has one. */
  add(listener: Listener): void {
    const { subscriber, key, eventName } = listener;
    this.#check(listener);
    this.remove(subscriber, key);
    const holdings = this.#bySubscriber.get(subscriber) ?? { listeners: new Map(), bytes: 0 };
    this.#bySubscriber.set(subscriber, holdings);
    holdings.listeners.set(key, listener);
    holdings.bytes += listener.bytes;
    this.#byEvent.add(eventName, listener);
    this.#byKey.add(key, listener);
  }

  remove(subscriber: Subscriber, key: string): void {
    const holdings = this.#bySubscriber.get(subscriber);
    const listener = holdings?.listeners.get(key);
    if (!holdings || !listener) return;
    holdings.listeners.delete(key);
    holdings.bytes -= listener.bytes;
    if (holdings.listeners.size === 0) this.#bySubscriber.delete(subscriber);
    this.#byEvent.delete(listener.eventName, listener);
    this.#byKey.delete(key, listener);
  }

  removeAll(subscriber: Subscriber): void {
    for (const key of this.listenersOf(subscriber).keys()) this.remove(subscriber, key);
  }

  listenersOf(subscriber: Subscriber): ReadonlyMap<string, Listener> {
    return this.#bySubscriber.get(subscriber)?.listeners ?? new Map();
  }

  listenersTo(eventName: string): Iterable<Listener> {
    return this.#byEvent.get(eventName);
  }

  /** Sends `data` to the listeners whose `info` the selector accepts. */
  emit(eventName: string, selector: (info: unknown) => boolean, data: unknown): void {
    const matches: Listener[] = [];
    let failure: { error: unknown } | undefined;
    for (const listener of this.#byEvent.get(eventName)) {
      try {
        if (selector(listener.info)) matches.push(listener);
      } catch (error) {
        // Clients write the info, so one with an odd shape must not silence the event for the rest.
        failure ??= { error };
      }
    }
    if (failure) {
      const problem = `A selector threw, so listeners were passed over: ${messageOf(failure.error)}`;
      this.log.warn({ event: eventName }, problem);
    }
    this.#deliver(matches, data);
  }

  listenersWithKeys(keys: readonly string[]): Listener[] {
    return [...new Set(keys)].flatMap((key) => [...this.#byKey.get(key)]);
  }

  emitToKeys(keys: readonly string[], data: unknown): void {
    this.#deliver(this.listenersWithKeys(keys), data);
  }

  #deliver(listeners: readonly Listener[], data: unknown): void {
    const keysBySubscriber = new Map<Subscriber, string[]>();
    for (const { subscriber, key } of listeners) {
      const keys = keysBySubscriber.get(subscriber);
      if (keys) keys.push(key);
      else keysBySubscriber.set(subscriber, [key]);
    }
    const event = new OutgoingEvent(packValue(data, "data"));
    for (const [subscriber, keys] of keysBySubscriber) subscriber.deliver(event, keys);
    if (event.failure) throw event.failure.error;
  }

  #check({ subscriber, key, eventName, bytes }: Listener): void {
    const { maxEventNameLength, maxListeners, maxListenerBytes } = this.limits;
    if (eventName.length > maxEventNameLength || key.length > maxEventNameLength) {
      const problem = "The event's name or the listener's key is too long";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxEventNameLength", maxEventNameLength);
    }
    // Version 3 sends keys as raw UTF-8, and separates them with control characters.
    if (/[\p{Cc}\p{Cs}]/u.test(key)) {
      throw new ServiceError(
        "BAD_MESSAGE",
        "A listener's key must be well-formed text with no control characters.",
      );
    }
    const holdings = this.#bySubscriber.get(subscriber);
    const replaced = holdings?.listeners.get(key);
    if (!replaced && (holdings?.listeners.size ?? 0) >= maxListeners) {
      throw limitError(
        "LIMIT_EXCEEDED",
        "The socket has too many listeners",
        "limits.maxListeners",
        maxListeners,
      );
    }
    if ((holdings?.bytes ?? 0) - (replaced?.bytes ?? 0) + bytes > maxListenerBytes) {
      const problem = "The socket's listeners hold too many bytes";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxListenerBytes", maxListenerBytes);
    }
  }
}
