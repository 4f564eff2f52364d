import { type BackendConfig, createBackend } from "../backend/backend-config.js";
import type { StateBackend } from "../backend/state-backend.js";
import { messageOf } from "../common/errors.js";
import type { Runtime } from "../core/runtime.js";
import type { Allowance } from "./allow.js";
import { Bus } from "./bus.js";
import type { Feature } from "./cluster.js";
import type { Command } from "./command.js";
import { SharedDocuments } from "./documents/shared-documents.js";
import { Events } from "./events/events.js";
import type { ReplayOptions } from "./events/replay-buffer.js";
import { type SessionOptions, UserSessions } from "./sessions/user-sessions.js";
import { LiveState } from "./state/live-state.js";
import { Store } from "./store.js";

export interface RealtimeOptions {
  /** The events, each as `allow(event, rules)`. Once this is given, any other name is refused. */
  events?: readonly Allowance<"event">[];
  /** How much is kept for clients that reconnect. */
  replay?: ReplayOptions;
  /** The states that clients may use, each as `allow(state, rules)`. Without it, all can be read and none written. */
  states?: readonly Allowance<"state">[];
  /** The shared documents that clients may open, each as `allow(document, rules)`. */
  documents?: readonly Allowance<"document">[];
  session?: SessionOptions;
  /** Names the backend that this server shares with others. By default all stays in its memory. */
  backendConfig?: BackendConfig;
  /** A backend as an object, in place of `backendConfig`. Closing it is up to you. */
  stateBackend?: StateBackend;
}

/** The realtime features of one server, on their backend. */
export class Realtime {
  readonly backend: StateBackend;
  readonly bus: Bus;
  readonly events: Events;
  readonly state: LiveState;
  readonly sessions: UserSessions;
  readonly documents: SharedDocuments;
  readonly commands: ReadonlyMap<string, Command>;
  readonly #features: readonly Feature[];

  constructor(
    private readonly runtime: Runtime,
    private readonly options: RealtimeOptions,
  ) {
    const { stateBackend, backendConfig = { type: "memory" } } = options;
    if (stateBackend && options.backendConfig) {
      throw new TypeError("Set stateBackend or backendConfig, not both.");
    }
    this.backend = stateBackend ?? createBackend(backendConfig);
    const isShared = stateBackend !== undefined || backendConfig.type !== "memory";
    this.bus = new Bus(this.backend, isShared, runtime.limits, runtime.log);
    const store = new Store(this.backend, this.bus, runtime.log);
    const cluster = { runtime, bus: this.bus, store };

    this.events = new Events(cluster, options.events, options.replay);
    this.state = new LiveState(cluster, options.states);
    this.sessions = new UserSessions(cluster, options.session);
    this.documents = new SharedDocuments(cluster, options.documents);
    this.#features = [this.events, this.state, this.sessions, this.documents];
    this.commands = new Map(
      this.#features.flatMap(({ commands = {} }) => Object.entries(commands)),
    );
  }

  async start(): Promise<void> {
    await this.backend.connect();
    await this.bus.start();
    for (const feature of this.#features) await feature.start?.();
  }

  async close(): Promise<void> {
    const results = await Promise.allSettled(this.#features.map((feature) => feature.close()));
    for (const result of results) {
      if (result.status === "fulfilled") continue;
      this.runtime.log.error({}, `Not all was saved on closing: ${messageOf(result.reason)}`);
    }
    await this.bus.close();
    if (!this.options.stateBackend) await this.backend.close();
  }
}
