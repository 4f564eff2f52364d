import { MAX_DELAY } from "../common/calendar.js";
import { limitError } from "../common/errors.js";
import { CallContext } from "../core/context.js";
import type { Runtime } from "../core/runtime.js";
import { type AuthTokenPayload, hasExpired } from "../core/tokens.js";
import type { Message } from "../protocol/messages.js";
import type { Packet, WireFormat } from "../protocol/wire-format.js";
import { checkKeyText } from "./name-checks.js";
import type { OutgoingEvent, Receiver } from "./outgoing-event.js";

/** A socket, as far as subscriptions go. */
export interface Peer {
  /** What the client calls itself. It is the same after a reconnect, and no other client is told it. */
  readonly clientId: string;
  readonly format: WireFormat;
  /** The last login, even if it has expired. */
  readonly login: AuthTokenPayload<unknown> | undefined;
  createContext(): CallContext;
  /** Sends in order. `position` is that of an event which can be replayed, or 0. */
  push(packet: Packet, position: number): void;
  /** Closes the socket in a way that has the client reconnect. */
  dismiss(reason: string): void;
}

/** A client's interest in an event, a state or a document. */
export interface Subscription extends Receiver {
  readonly subscriber: Subscriber;
  /** The client's name for it. */
  readonly key: string;
  /** The size of the request that made it. */
  readonly bytes: number;
  /** Set by the subscriber while the rule refuses the user. Nothing is sent meanwhile. */
  isPaused?: boolean;
  /** Applies the rule again, when the login changes or expires. It throws or rejects to refuse. */
  readonly check?: (ctx: CallContext) => Promise<void> | undefined;
  /** Frees what it holds. With `mayReturn`, the socket was lost and its client may reconnect. */
  end(mayReturn: boolean): void;
}

const isActive = ({ isPaused }: Subscription): boolean => !isPaused;

/** What may wait for a rule's answer. Past this, it is dropped and a gap is reported. */
const MAX_HELD = 1000;

/** The subscriptions of one socket: their limits, their rules, and what is sent to them. */
export class Subscriber {
  /** The last position that the client has been told it is up to date with, if it listens to events. */
  position: number | undefined;

  readonly #subscriptions = new Map<string, Subscription>();
  #bytes = 0;
  /** Set while rules are being applied, when it is not known who may be sent what. */
  #held: (() => void)[] | "overflow" | undefined;
  #checkCount = 0;
  #expiryTimer: NodeJS.Timeout | undefined;
  #isClosed = false;

  constructor(
    readonly peer: Peer,
    private readonly runtime: Runtime,
  ) {}

  get isOpen(): boolean {
    return !this.#isClosed;
  }

  get(key: string): Subscription | undefined {
    return this.#subscriptions.get(key);
  }

  all(): Iterable<Subscription> {
    return this.#subscriptions.values();
  }

  /**
   * Takes a subscription, in place of any with its key, or throws for a limit. Once taken, it is
   * ended exactly once: at once, if the socket has closed. `ctx` is what its rule was applied to.
   */
  add(subscription: Subscription, ctx: CallContext): void {
    this.checkRoom(subscription.key, subscription.bytes);
    if (this.#isClosed) return subscription.end(false);
    this.remove(subscription.key);
    this.#subscriptions.set(subscription.key, subscription);
    this.#bytes += subscription.bytes;
    if (!subscription.check) return;
    const login = CallContext.loginOf(ctx);
    if (login !== this.peer.login) this.applyRules();
    else if (!this.#expiryTimer) this.#watchExpiry();
  }

  remove(key: string, mayReturn = false): void {
    const subscription = this.#subscriptions.get(key);
    if (!subscription) return;
    this.#subscriptions.delete(key);
    this.#bytes -= subscription.bytes;
    subscription.end(mayReturn);
  }

  /** Throws unless `add` would take such a subscription. */
  checkRoom(key: string, bytes: number): void {
    checkKeyText("The listener's key", key, this.runtime.limits);
    const { maxListeners, maxListenerBytes } = this.runtime.limits;
    const replaced = this.#subscriptions.get(key);
    if (!replaced && this.#subscriptions.size >= maxListeners) {
      const problem = "The socket has too many listeners";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxListeners", maxListeners);
    }
    if (this.#bytes - (replaced?.bytes ?? 0) + bytes > maxListenerBytes) {
      const problem = "The socket's listeners hold too many bytes";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxListenerBytes", maxListenerBytes);
    }
  }

  /** Sends an event to some of this socket's subscriptions, but for those that are paused. */
  deliver(event: OutgoingEvent, subscriptions: readonly Subscription[]): void {
    if (this.#held) return this.#hold(() => this.deliver(event, subscriptions));
    const receivers = subscriptions.every(isActive)
      ? subscriptions
      : subscriptions.filter(isActive);
    const packet = receivers.length > 0 && event.packetFor(this.peer.format, receivers);
    if (!packet) return;
    if (event.position !== 0) this.position = event.position;
    this.peer.push(packet, event.position);
  }

  /** Tells the client that these subscriptions may have missed something. */
  reportGap(subscriptions: Iterable<Subscription>): void {
    const keys = [...subscriptions].filter(isActive).map(({ key }) => key);
    if (keys.length > 0) this.notify({ name: "evt:gap", body: { keys } });
  }

  /** Stops sending to a subscription, until a later login passes its rule. */
  pause(subscription: Subscription, refusal: unknown): void {
    if (subscription.isPaused) return;
    subscription.isPaused = true;
    this.refuse(subscription.key, refusal);
  }

  /** Tells the client why it is sent nothing for this key. */
  refuse(key: string, refusal: unknown): void {
    const { code, message } = this.runtime.errors.report(refusal, "Applying a rule");
    this.notify({ name: "evt:paused", body: { key, error: { code, message } } });
  }

  /** Sends a message in order with the events, if the socket's version has it. */
  notify(message: Message): void {
    const { format } = this.peer;
    if (!format.carriesRealtime) return;
    if (this.#held) this.#hold(() => this.notify(message));
    else this.peer.push(format.encode(message), 0);
  }

  /** Applies each rule to the login as it is now. Nothing is sent until all have answered. */
  applyRules(): void {
    const count = ++this.#checkCount;
    const guarded = [...this.#subscriptions.values()].filter(({ check }) => check);
    clearTimeout(this.#expiryTimer);
    this.#expiryTimer = undefined;
    if (guarded.length === 0) return this.#release();
    const ctx = this.peer.createContext();
    const { login } = this.peer;
    if (login && !hasExpired(login)) this.#watchExpiry();
    this.#held ??= [];
    const answers = guarded.map(async (subscription) => subscription.check!(ctx));
    void Promise.allSettled(answers).then((results) => {
      if (count !== this.#checkCount) return;
      const allowedAgain: Subscription[] = [];
      for (const [index, result] of results.entries()) {
        const subscription = guarded[index]!;
        if (result.status === "rejected") this.pause(subscription, result.reason);
        else if (subscription.isPaused) allowedAgain.push(subscription);
      }
      this.#release();
      for (const subscription of allowedAgain) subscription.isPaused = false;
      this.reportGap(allowedAgain);
    });
  }

  close(mayReturn: boolean): void {
    this.#isClosed = true;
    this.#checkCount++;
    this.#held = undefined;
    clearTimeout(this.#expiryTimer);
    for (const key of this.#subscriptions.keys()) this.remove(key, mayReturn);
  }

  #hold(step: () => void): void {
    if (!Array.isArray(this.#held) || this.#held.push(step) > MAX_HELD) this.#held = "overflow";
  }

  #release(): void {
    const held = this.#held ?? [];
    this.#held = undefined;
    // What was dropped may have been a notice too, so only a fresh start is sure to be right.
    if (held === "overflow") this.peer.dismiss("Too much waited for an access rule. Reconnect.");
    else for (const step of held) step();
  }

  #watchExpiry(): void {
    const { login } = this.peer;
    if (login?.exp === undefined) return;
    const delay = Math.min(login.exp * 1000 - Date.now(), MAX_DELAY);
    const onTime = (): void => (hasExpired(login) ? this.applyRules() : this.#watchExpiry());
    this.#expiryTimer = setTimeout(onTime, Math.max(delay, 0));
  }
}

/** Sends an event to subscriptions of any sockets, in one frame for each socket. */
export function deliverToAll(event: OutgoingEvent, subscriptions: Iterable<Subscription>): void {
  for (const [subscriber, own] of bySubscriber(subscriptions)) subscriber.deliver(event, own);
}

export function reportGapToAll(subscriptions: Iterable<Subscription>): void {
  for (const [subscriber, own] of bySubscriber(subscriptions)) subscriber.reportGap(own);
}

function bySubscriber(subscriptions: Iterable<Subscription>): Map<Subscriber, Subscription[]> {
  const groups = new Map<Subscriber, Subscription[]>();
  for (const subscription of subscriptions) {
    const group = groups.get(subscription.subscriber);
    if (group) group.push(subscription);
    else groups.set(subscription.subscriber, [subscription]);
  }
  return groups;
}
