import type { Allowance } from "../allow.js";
import type { Cluster, Feature } from "../cluster.js";
import type { Command } from "../command.js";
import { reportGapToAll, type Subscriber } from "../subscriber.js";
import { ClientEventHandlers } from "./client-events.js";
import { emitCommands } from "./emit-commands.js";
import { EventRouter, subscriptionsOf } from "./event-router.js";
import { EventPolicy } from "./event-rules.js";
import { listenCommands } from "./listen-commands.js";
import { toMatch } from "./match.js";
import { OwnListeners } from "./own-listeners.js";
import { ReplayBuffer, type ReplayOptions, resolveReplay } from "./replay-buffer.js";

const MIN_BEAT = 250;
const MAX_BEAT = 5000;
const BEATS_PER_WINDOW = 4;

/** Events, from the server to clients, between clients, and from clients to the server. */
export class Events implements Feature {
  readonly commands: Record<string, Command>;
  readonly handlers: ClientEventHandlers;

  readonly #policy: EventPolicy;
  readonly #replay: Required<ReplayOptions>;
  readonly #buffer: ReplayBuffer;
  readonly #listeners: OwnListeners;
  readonly #router: EventRouter;
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly cluster: Cluster,
    allowances: readonly Allowance<"event">[] | undefined,
    replay: ReplayOptions | undefined,
  ) {
    const { runtime, bus } = cluster;
    this.#policy = new EventPolicy(runtime, allowances);
    this.#replay = resolveReplay(replay);
    this.#buffer = new ReplayBuffer(this.#replay);
    this.#listeners = new OwnListeners(cluster, this.#buffer, this.#replay, this.#policy.hasRules);
    this.#router = new EventRouter(cluster, this.#listeners.directory, this.#buffer);
    this.handlers = new ClientEventHandlers(this.#policy);
    this.commands = {
      ...listenCommands(runtime, this.#policy, this.#listeners),
      ...emitCommands(runtime, this.#policy, this.#router, this.handlers),
    };
    bus.onReset(() => this.#reset());
  }

  /** `selector` is a function or a match object. */
  emit(name: string, selector: unknown, data: unknown): Promise<void> {
    this.#policy.checkListed(name);
    if (typeof selector === "function") {
      return this.#router.emitWhere(name, selector as (info: unknown) => boolean, data);
    }
    const match = toMatch(selector, (problem) => new TypeError(problem));
    return this.#router.emit({ name, match }, data);
  }

  /** Adds a listener on the server's word, so no rule applies. */
  addListener(subscriber: Subscriber, key: string, eventName: string, info: unknown): void {
    this.#policy.checkListed(eventName);
    this.#listeners
      .add(subscriber, { key, eventName, info, bytes: 0 }, subscriber.peer.createContext())
      ?.catch(() => this.cluster.bus.markBroken());
  }

  /** Keeps the cursor of a client that is sent no events within the buffer's reach. */
  onPing(subscriber: Subscriber): void {
    const { position } = subscriber;
    if (position !== undefined && position < this.#router.position)
      this.#listeners.mark(subscriber);
  }

  async start(): Promise<void> {
    const { windowMs } = this.#replay;
    const { directory } = this.#listeners;
    const beat = Math.min(Math.max(windowMs / BEATS_PER_WINDOW, MIN_BEAT), MAX_BEAT);
    this.#buffer.restartAt(this.cluster.bus.position);
    this.#timer = setInterval(() => {
      const now = Date.now();
      this.#buffer.dropExpired(now);
      this.#listeners.trim(now - windowMs);
      directory.beat(now - Math.max(windowMs, BEATS_PER_WINDOW * beat));
    }, beat).unref();
    await directory.start();
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    await this.#listeners.directory.close();
  }

  #reset(): void {
    const { directory } = this.#listeners;
    this.#buffer.restartAt(this.cluster.bus.position);
    this.#listeners.trim(Infinity);
    // Positions may have started again, on a backend that lost its data.
    for (const listener of directory.own.values()) listener.since = this.cluster.bus.position;
    directory.reset();
    const subscriptions = subscriptionsOf(directory.own.values());
    reportGapToAll(subscriptions);
    for (const subscriber of new Set(subscriptions.map(({ subscriber }) => subscriber))) {
      this.#listeners.mark(subscriber);
    }
  }
}
