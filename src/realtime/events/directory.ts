import { packValue, unpackValue } from "../../protocol/packed-value.js";
import type { BusMessage } from "../bus-message.js";
import type { Cluster } from "../cluster.js";
import { randomId } from "../random-id.js";
import { ListenerIndex } from "./listener-index.js";
import type { Listener, OwnListener } from "./listener.js";
import { Roster } from "./roster.js";

const TOPIC = "listeners";
const LISTENERS_PER_MESSAGE = 500;
/** How long a starting server waits for the lists of the others. */
const START_WAIT = 1000;

/** News of one node's listeners. With none of the optional fields, it is a sign of life. */
interface News {
  readonly node: string;
  /** The payload holds new listeners. */
  readonly adds?: true;
  /** The payload holds a part of all its listeners. */
  readonly lists?: { readonly isFirst: boolean; readonly isLast: boolean };
  readonly removes?: readonly string[];
  /** Asks one node, or with "*" all, for its list. */
  readonly asks?: string;
}

type Row = [id: string, address: string, eventName: string, info: unknown, since: number];

interface OtherNode {
  readonly listeners: Map<string, Listener>;
  list: "unasked" | "asked" | "arriving" | "whole";
  heardAt: number;
}

function pack(listeners: readonly Listener[]): Uint8Array {
  return packValue(
    listeners.map(({ id, address, eventName, info, since }): Row => [
      id,
      address,
      eventName,
      info,
      since,
    ]),
  );
}

/**
 * The listeners of all nodes. Each node tells the others of its own, so that a selector function
 * can run where it was written, and no emitter waits for a node that may be dead.
 */
export class Directory {
  readonly own = new Map<string, OwnListener>();
  readonly ownIndex = new ListenerIndex<OwnListener>();
  othersIndex = new ListenerIndex<Listener>();
  /** `<server>.<count>`. It changes when messages were lost, since the node then vouches for nothing older. */
  node: string;

  readonly #server = randomId();
  readonly #others = new Map<string, OtherNode>();
  readonly #roster: Roster;
  #resetCount = 0;
  #listing: "idle" | "running" | "again" = "idle";
  #onWhole: (() => void) | undefined;
  #isOnRoster = false;

  /** `onMoved` is told of an own listener whose client has turned up on another node. */
  constructor(
    private readonly cluster: Cluster,
    private readonly onMoved: (listener: OwnListener) => void,
  ) {
    this.node = `${this.#server}.0`;
    this.#roster = new Roster(cluster.store);
    cluster.bus.on<News>(TOPIC, (message) => this.#hear(message));
  }

  /** The nodes whose listeners are all known here. */
  get knownNodes(): string[] {
    const whole = [...this.#others].filter(([, { list }]) => list === "whole");
    return [this.node, ...whole.map(([node]) => node)];
  }

  listenerOn(node: string, id: string): Listener | undefined {
    return node === this.node ? this.own.get(id) : this.#others.get(node)?.listeners.get(id);
  }

  /** In place of any with its id. The others learn of it from `announce`. */
  put(listener: OwnListener): void {
    const replaced = this.own.get(listener.id);
    if (replaced) this.ownIndex.delete(replaced);
    this.own.set(listener.id, listener);
    this.ownIndex.add(listener);
  }

  /** `onKnown` runs at the position from which all nodes know the listeners. */
  announce(listeners: readonly Listener[], onKnown: () => void): Promise<void> | undefined {
    const { bus } = this.cluster;
    const settle = (): void => {
      for (const listener of listeners) listener.since = bus.position;
      onKnown();
    };
    if (!bus.isShared) return void settle();
    const head: News = { node: this.node, adds: true };
    return bus.publish({ topic: TOPIC, head, payload: pack(listeners) }, () => {
      // They were announced for a node that the others no longer count.
      if (head.node !== this.node) bus.markBroken();
      settle();
    });
  }

  remove(listener: OwnListener): void {
    this.own.delete(listener.id);
    this.ownIndex.delete(listener);
    this.retract(listener);
  }

  /** Undoes `announce`. */
  retract({ id }: Listener): void {
    if (!this.own.has(id)) this.#tell({ removes: [id] });
  }

  async start(): Promise<void> {
    if (!this.cluster.bus.isShared) return;
    const expected = await this.#roster.update((servers) => [...servers, this.#server]);
    this.#isOnRoster = true;
    const silent = (): string[] => {
      const nodes = this.knownNodes;
      return expected.filter((server) => !nodes.some((node) => node.startsWith(server)));
    };
    this.#introduce();
    if (expected.length === 0) return;
    let timer: NodeJS.Timeout | undefined;
    await new Promise<void>((resolve) => {
      timer = setTimeout(resolve, START_WAIT);
      this.#onWhole = () => silent().length === 0 && resolve();
    });
    clearTimeout(timer);
    this.#onWhole = undefined;
    const dead = silent();
    if (dead.length > 0) await this.#strike(dead);
  }

  /** Starts afresh, after messages were lost. */
  reset(): void {
    this.node = `${this.#server}.${++this.#resetCount}`;
    this.#others.clear();
    this.othersIndex = new ListenerIndex();
    this.#introduce();
  }

  /** Gives a sign of life, and forgets the nodes that have given none since `silentSince`. */
  beat(silentSince: number): void {
    this.#tell({});
    for (const [node, { heardAt, listeners }] of this.#others) {
      if (heardAt >= silentSince) continue;
      for (const listener of listeners.values()) this.othersIndex.delete(listener);
      this.#others.delete(node);
    }
  }

  /** The others keep this node's listeners until they expire, so that its clients can resume there. */
  async close(): Promise<void> {
    if (this.#isOnRoster) await this.#strike([this.#server]).catch(() => {});
  }

  #strike(gone: string[]): Promise<unknown> {
    return this.#roster.update((servers) => servers.filter((server) => !gone.includes(server)));
  }

  #introduce(): void {
    this.#tell({ asks: "*" });
    void this.#list();
  }

  #tell(news: Omit<News, "node">): void {
    const { bus } = this.cluster;
    if (!bus.isShared) return;
    bus.publish({ topic: TOPIC, head: { node: this.node, ...news } }).catch(() => bus.markBroken());
  }

  /** Publishes all own listeners, a part at a time. */
  async #list(): Promise<void> {
    const { bus } = this.cluster;
    const isRunning = this.#listing !== "idle";
    this.#listing = "again";
    if (isRunning || !bus.isShared) return;
    while (this.#listing === "again") {
      this.#listing = "running";
      await this.#listOnce().catch(() => bus.markBroken());
    }
    this.#listing = "idle";
  }

  async #listOnce(): Promise<void> {
    const { node } = this;
    // A map's iterator is live, so no part names a listener whose removal was told before it.
    const rest = this.own.values();
    for (let isFirst = true, isLast = false; !isLast; isFirst = false) {
      const part: Listener[] = [];
      while (!isLast && part.length < LISTENERS_PER_MESSAGE) {
        const { value } = rest.next();
        if (value) part.push(value);
        else isLast = true;
      }
      const head: News = { node, lists: { isFirst, isLast } };
      await this.cluster.bus.publish({ topic: TOPIC, head, payload: pack(part) });
    }
  }

  #hear({ head, payload, position, isOwn }: BusMessage<News>): void {
    if (isOwn) return;
    const { node, adds, lists, removes = [], asks } = head;
    const other = this.#others.get(node) ?? { listeners: new Map(), list: "unasked", heardAt: 0 };
    this.#others.set(node, other);
    other.heardAt = Date.now();

    for (const id of removes) this.#forget(other, id);
    const rows = adds || lists ? (unpackValue(payload) as Row[]) : [];
    for (const [id, address, eventName, info, since] of rows) {
      const listener = { id, address, eventName, info, since: adds ? position : since };
      this.#forget(other, id);
      other.listeners.set(id, listener);
      this.othersIndex.add(listener);
      const own = adds && this.own.get(id);
      if (own) this.onMoved(own);
    }

    if (asks === "*" || asks === this.node) void this.#list();
    if (lists?.isFirst && other.list !== "whole") other.list = "arriving";
    if (lists?.isLast && other.list === "arriving") {
      other.list = "whole";
      this.#onWhole?.();
    }
    // A node that asks all sends its own list next.
    if (other.list !== "unasked" || asks === "*") return;
    other.list = "asked";
    this.#tell({ asks: node });
  }

  #forget({ listeners }: OtherNode, id: string): void {
    const listener = listeners.get(id);
    if (!listener) return;
    listeners.delete(id);
    this.othersIndex.delete(listener);
  }
}
