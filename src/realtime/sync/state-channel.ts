import { Emitter } from "../../common/emitter.js";
import { messageOf, quote } from "../../common/errors.js";
import { Flusher } from "../../common/flusher.js";
import type { StateDef } from "../../common/keyed-definition.js";
import { checkOptionNames } from "../../common/option-checks.js";
import type { StateHandler, StateUpdate } from "../../common/state-update.js";
import {
  checkStateMode,
  type SyncChannel,
  type SyncChannelOptions,
} from "../../common/sync-options.js";
import { checkRuleOption } from "../access-rule.js";
import type { LiveState } from "../state/live-state.js";
import type { StateRules } from "../state/state-rules.js";
import { StateWatcher } from "./state-watcher.js";

export interface ServerSyncChannelOptions<T> extends SyncChannelOptions<T> {
  /** In place of those that the option `states` has for the key. `direction` narrows either. */
  rules?: NoInfer<StateRules<T>>;
}

/** The updates that wait for one flush. They are one write, so they succeed or fail together. */
interface Batch {
  readonly updates: unknown[];
  readonly written: Promise<void>;
  send(write: Promise<void>): void;
}

/** The server's end of a sync channel over a live state. */
export class StateChannel<T> extends Emitter<{ change: T | undefined }> implements SyncChannel<T> {
  readonly #state: StateDef<T>;
  readonly #key: string;
  readonly #flusher: Flusher;
  #batch: Batch | undefined;
  #lastWrite: Promise<void> | undefined;
  #watcher: StateWatcher | undefined;
  #isClosed = false;

  constructor(
    private readonly states: LiveState,
    { key, direction, mode, flush, rules }: ServerSyncChannelOptions<T>,
  ) {
    super();
    checkStateMode(mode);
    this.#state = key;
    this.#key = states.keyOf(key);
    this.#flusher = new Flusher(flush, () => this.#send());
    const given = rules ?? states.listedRules(this.#key);
    checkOptionNames("rules", given, ["read", "write"]);
    const { read, write } = given as StateRules;
    checkRuleOption("rules.read", read);
    checkRuleOption("rules.write", write);
    if (states.channels.has(this.#key)) {
      throw new Error(`${quote(this.#key)} has a sync channel already. Close that one first.`);
    }
    states.channels.set(this.#key, this);
    // These outlast the channel, as closing it must not open the key to more clients.
    states.configure(this.#key, {
      rules: {
        read: direction !== "client-to-server" && read,
        write: direction !== "server-to-client" && write,
      },
      sendsSnapshots: mode === "snapshot",
    });
  }

  update(update: StateUpdate<T>): Promise<void> {
    if (this.#isClosed) return Promise.reject(new Error("The sync channel is closed."));
    const { updates, written } = (this.#batch ??= this.#newBatch());
    if (typeof update !== "function") updates.length = 0;
    updates.push(update);
    this.#flusher.schedule();
    return written;
  }

  async flush(): Promise<void> {
    this.#flusher.flush();
    await this.#lastWrite;
  }

  onChange(handler: StateHandler<T>): () => void {
    if (this.#isClosed) throw new Error("The sync channel is closed.");
    this.on("change", handler);
    this.#watcher ??= new StateWatcher(this.states, this.#key, (value) =>
      this.emit("change", value as T),
    );
    return () => void this.off("change", handler);
  }

  async close(): Promise<void> {
    if (!this.#isClosed) this.states.channels.delete(this.#key);
    this.#isClosed = true;
    this.#watcher?.close();
    await this.flush();
  }

  protected override handlerFailed(error: unknown): void {
    this.#log("A handler", error);
  }

  #newBatch(): Batch {
    let send!: Batch["send"];
    const written = new Promise<void>((resolve) => (send = resolve));
    // Few callers wait for a batched update, and an outage must not end their process.
    written.catch((error) => this.#log("An update", error));
    return { updates: [], written, send };
  }

  #send(): void {
    const batch = this.#batch!;
    this.#batch = undefined;
    const write = this.states.set(this.#state, batch.updates);
    batch.send(write);
    this.#lastWrite = write;
    const forget = (): void => {
      if (this.#lastWrite === write) this.#lastWrite = undefined;
    };
    write.then(forget, forget);
  }

  #log(what: string, error: unknown): void {
    const problem = `${what} of the sync channel ${quote(this.#key)} failed: ${messageOf(error)}`;
    this.states.cluster.runtime.log.error({}, problem);
  }
}
