import type { PresenceChange } from "../../common/document-messages.js";
import { limitError, ServiceError } from "../../common/errors.js";
import type { Cluster } from "../cluster.js";

export const PRESENCE_TOPIC = "document-presence";
/** That of y-protocols, whose clients renew their state every 15 s. */
const LIFETIME = 30_000;
const SWEEP_INTERVAL = 1000;

/** What a client says of itself. */
export interface Claim {
  readonly id: number;
  /** Rises with each state, so that a lingering socket cannot undo what a newer one has said. */
  readonly clock: number;
  readonly state: string;
  /** Stands for the client, across reconnects. */
  readonly owner: string;
  /** Stands for the subscription. */
  readonly holder: string;
}

interface Entry extends Claim {
  /** The bus position when the owner took the id. Of two owners, the earlier keeps it. */
  readonly since: number;
}

/** With neither `entries` nor `left`, it asks each server for its entries. */
export interface PresenceMessage {
  readonly key: string;
  readonly entries?: readonly Entry[];
  readonly left?: readonly [id: number, holder: string];
}

/** Who has one document open, on any server. A dead server's entries are not renewed, and expire. */
export class Presence {
  readonly #entries = new Map<number, { entry: Entry; expiresAt: number }>();
  /** The id of each holder on this server. */
  readonly #ownIds = new Map<string, number>();
  #timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly key: string,
    private readonly onChange: (change: PresenceChange) => void,
  ) {}

  all(): PresenceChange[] {
    return [...this.#entries].map(([id, { entry }]) => [id, entry.state]);
  }

  set(claim: Claim): void {
    const { id, owner, holder } = claim;
    const known = this.#entries.get(id)?.entry;
    if (known && known.owner !== owner) {
      throw new ServiceError("FORBIDDEN", `The presence ${id} is another client's.`);
    }
    if (this.#ownIds.get(holder) !== id) this.leave(holder);
    const max = this.cluster.runtime.limits.maxPresences;
    if (!known && this.#entries.size >= max) {
      const problem = "Too many clients show their presence in the document";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxPresences", max);
    }
    const entry = { ...claim, since: known?.since ?? this.cluster.bus.position };
    this.#ownIds.set(holder, id);
    this.#put(entry);
    this.#publish({ entries: [entry] });
  }

  leave(holder: string): void {
    const id = this.#ownIds.get(holder);
    if (id === undefined) return;
    this.#ownIds.delete(holder);
    this.#remove(id, holder);
    this.#publish({ left: [id, holder] });
  }

  /** Asks the other servers who is there. */
  ask(): void {
    this.#publish({});
  }

  /** Tells the other servers who is here. */
  tell(): void {
    const all = [...this.#entries.values()].map(({ entry }) => entry);
    const entries = all.filter(({ holder }) => this.#ownIds.has(holder));
    if (entries.length > 0) this.#publish({ entries });
  }

  hear({ entries, left }: PresenceMessage): void {
    if (left) this.#remove(...left);
    else if (entries) for (const entry of entries) this.#put(entry);
    else this.tell();
  }

  close(): void {
    clearInterval(this.#timer);
  }

  #put(entry: Entry): void {
    const known = this.#entries.get(entry.id)?.entry;
    if (!known && this.#entries.size >= this.cluster.runtime.limits.maxPresences) return;
    if (known?.owner === entry.owner) {
      if (entry.clock < known.clock) return;
    } else if (known && entry.since >= known.since) return;
    this.#entries.set(entry.id, { entry, expiresAt: Date.now() + LIFETIME });
    this.#timer ??= setInterval(() => this.#sweep(), SWEEP_INTERVAL);
    this.onChange([entry.id, entry.state]);
  }

  #remove(id: number, holder: string): void {
    if (this.#entries.get(id)?.entry.holder !== holder) return;
    this.#entries.delete(id);
    this.onChange([id, null]);
  }

  #sweep(): void {
    for (const [id, { entry, expiresAt }] of this.#entries) {
      if (expiresAt <= Date.now()) this.#remove(id, entry.holder);
    }
  }

  #publish(message: Omit<PresenceMessage, "key">): void {
    const { bus } = this.cluster;
    if (!bus.isShared) return;
    // What is lost is made good by the bus's reset, the next renewal, or expiry.
    bus.publish({ topic: PRESENCE_TOPIC, head: { key: this.key, ...message } }).catch(() => {});
  }
}
