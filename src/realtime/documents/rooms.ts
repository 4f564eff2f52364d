import type { FlushOptions } from "../../common/flusher.js";
import { limitError } from "../../common/errors.js";
import type { Cluster } from "../cluster.js";
import { checkKeyText } from "../name-checks.js";
import { PRESENCE_TOPIC, type PresenceMessage } from "./presence.js";
import { type Change, CHANGE_TOPIC } from "./replica.js";
import { Room } from "./room.js";

/** What a sync channel sets for its document. */
export interface RoomSettings {
  readonly flush: FlushOptions | undefined;
  /** Runs after any server has stored a change. */
  onChange(): void;
}

/** The documents that this server holds in memory, kept up to date from the bus. */
export class Rooms {
  readonly #byKey = new Map<string, Room>();

  constructor(
    private readonly cluster: Cluster,
    private readonly settings: ReadonlyMap<string, RoomSettings>,
  ) {
    const { bus } = cluster;
    bus.on<Change>(CHANGE_TOPIC, ({ head, payload }) => {
      this.#byKey.get(head.key)?.hear(head, payload);
      settings.get(head.key)?.onChange();
    });
    bus.on<PresenceMessage>(PRESENCE_TOPIC, ({ head, isOwn }) => {
      if (!isOwn) this.#byKey.get(head.key)?.presence.hear(head);
    });
    bus.onReset(() => {
      for (const room of this.#byKey.values()) {
        room.refresh();
        room.presence.tell();
        room.presence.ask();
      }
      for (const channel of settings.values()) channel.onChange();
    });
  }

  find(key: string): Room | undefined {
    return this.#byKey.get(key);
  }

  /** Give the room a task or a member at once: it is freed when the last of those ends. */
  enter(key: string): Room {
    const known = this.#byKey.get(key);
    if (known) return known;
    const { runtime, bus } = this.cluster;
    checkKeyText("The document's name", key, runtime.limits);
    const { maxCrdtKeys } = runtime.limits;
    if (this.#byKey.size >= maxCrdtKeys) {
      const problem = "The server holds too many documents";
      throw limitError("LIMIT_EXCEEDED", problem, "limits.maxCrdtKeys", maxCrdtKeys);
    }
    const room = new Room(this.cluster, key, () => {
      // With no shared backend, what is stored is in this process too, so it goes on counting.
      if (!bus.isShared && room.hasContent) return;
      room.close();
      if (this.#byKey.get(key) === room) this.#byKey.delete(key);
    });
    room.setFlush(this.settings.get(key)?.flush);
    this.#byKey.set(key, room);
    return room;
  }

  async close(): Promise<void> {
    const rooms = [...this.#byKey.values()];
    await Promise.all(rooms.map((room) => room.settled()));
    for (const room of rooms) room.close();
  }
}
