import { splitKey, type StateDef } from "../../common/keyed-definition.js";
import { applyUpdate, stateKeyOf } from "../../common/state-update.js";
import { type Allowance, readAllowances } from "../allow.js";
import type { Cluster, Feature } from "../cluster.js";
import type { Command } from "../command.js";
import { type SocketFollower, stateCommands } from "./state-commands.js";
import { StateFeeds } from "./state-feeds.js";
import { checkKey, STATE_RULE_CHECKS, type StateRules } from "./state-rules.js";
import { StateWriter } from "./state-writer.js";
import { readState } from "./stored-state.js";

/** What a sync channel lays down for its key. */
export interface KeySettings {
  readonly rules: StateRules;
  readonly sendsSnapshots: boolean;
}

/** The live states of one server. */
export class LiveState implements Feature {
  readonly commands: Record<string, Command>;
  readonly feeds: StateFeeds;
  /** The open sync channels, by key. They are flushed on closing. */
  readonly channels = new Map<string, { close(): Promise<void> }>();
  /** Resolves once the backend can be used. */
  readonly started: Promise<void>;

  #onStart!: () => void;
  readonly #listed: Map<string, StateRules> | undefined;
  readonly #settings = new Map<string, KeySettings>();
  readonly #writer: StateWriter;

  constructor(
    readonly cluster: Cluster,
    allowances: readonly Allowance<"state">[] | undefined,
  ) {
    this.#listed = allowances && readAllowances<StateRules>("state", allowances, STATE_RULE_CHECKS);
    this.started = new Promise((resolve) => (this.#onStart = resolve));
    this.feeds = new StateFeeds(cluster);
    this.#writer = new StateWriter(cluster, (key) => !!this.#settings.get(key)?.sendsSnapshots);
    const rulesOf = (key: string): StateRules =>
      this.#settings.get(key)?.rules ?? this.listedRules(key);
    this.commands = stateCommands(cluster.runtime, this.feeds, this.#writer, rulesOf);
  }

  async start(): Promise<void> {
    this.#onStart();
  }

  keyOf(state: StateDef): string {
    const key = stateKeyOf(state);
    checkKey(key, this.cluster.runtime.limits);
    return key;
  }

  async get(state: StateDef): Promise<unknown> {
    return (await readState(this.cluster.store, this.keyOf(state))).value;
  }

  /** Applies values and updaters in order, as one write. Only the first may be a value. */
  async set(state: StateDef, updates: unknown[]): Promise<void> {
    const key = this.keyOf(state);
    const writer = this.#writer;
    // A value is packed now, as the caller may change it while it waits.
    const given = typeof updates[0] === "function" ? undefined : writer.pack(key, updates.shift());
    await writer.write(key, (current) => {
      if (given && updates.length === 0) return given;
      return writer.pack(key, updates.reduce(applyUpdate, writer.unpack(given ?? current)));
    });
  }

  async delete(state: StateDef): Promise<void> {
    await this.#writer.write(this.keyOf(state), () => null);
  }

  /** The rules that the option `states` gives a key. */
  listedRules(key: string): StateRules {
    return this.#listed ? (this.#listed.get(splitKey(key)[0]) ?? {}) : { read: true };
  }

  /** The settings hold for those who follow the key already, too. */
  configure(key: string, settings: KeySettings): void {
    this.#settings.set(key, settings);
    for (const follower of this.feeds.followersOf(key)) {
      (follower as Partial<SocketFollower>).subscriber?.applyRules();
    }
  }

  async close(): Promise<void> {
    const results = await Promise.allSettled([...this.channels.values()].map((one) => one.close()));
    await this.#writer.close();
    for (const result of results) if (result.status === "rejected") throw result.reason;
  }
}
