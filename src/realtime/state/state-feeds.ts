import { packValue } from "../../protocol/packed-value.js";
import type { Cluster } from "../cluster.js";
import { OutgoingEvent } from "../outgoing-event.js";
import { CHANGE_TOPIC, readState, type StateChange } from "./stored-state.js";

/** A client's subscription, or a handler on this server. */
export interface Follower {
  /** The event holds a `StateMessage`. */
  send(event: OutgoingEvent): void;
  /** It is sent nothing more until it is loaded again. */
  onGap(): void;
}

type Change = StateChange & { readonly event: OutgoingEvent };

interface Room {
  /** The revision that each has, or `undefined` while it waits for a snapshot. */
  readonly followers: Map<Follower, string | null | undefined>;
  /** What has been announced during the present load. */
  heard?: Change[];
  lastLoad: Promise<unknown>;
  /** The load that has not begun, which newcomers share. */
  next?: { readonly joiners: Follower[]; readonly done: Promise<void> };
}

/** Sends each follower of a state a snapshot, and then each change that follows on from it. */
export class StateFeeds {
  readonly #rooms = new Map<string, Room>();
  #resets = 0;

  constructor(private readonly cluster: Cluster) {
    cluster.bus.on<StateChange>(CHANGE_TOPIC, ({ head, payload }) => {
      const room = this.#rooms.get(head.key);
      if (!room) return;
      const change = { ...head, event: new OutgoingEvent(payload) };
      room.heard?.push(change);
      for (const follower of room.followers.keys()) forward(room, follower, change);
    });
    cluster.bus.onReset(() => {
      this.#resets++;
      for (const room of this.#rooms.values()) {
        for (const follower of room.followers.keys()) drop(room, follower);
      }
    });
  }

  add(key: string, follower: Follower): void {
    const room = this.#rooms.get(key) ?? { followers: new Map(), lastLoad: Promise.resolve() };
    this.#rooms.set(key, room);
    room.followers.set(follower, undefined);
  }

  remove(key: string, follower: Follower): void {
    const room = this.#rooms.get(key);
    room?.followers.delete(follower);
    if (room?.followers.size === 0) this.#rooms.delete(key);
  }

  followersOf(key: string): Iterable<Follower> {
    return this.#rooms.get(key)?.followers.keys() ?? [];
  }

  /** Sends a follower a snapshot that is read after this call. */
  async load(key: string, follower: Follower): Promise<void> {
    const room = this.#rooms.get(key);
    if (!room?.followers.has(follower)) return;
    if (!room.next) {
      const joiners: Follower[] = [];
      const done = room.lastLoad.then(() => this.#load(key, room, joiners));
      room.next = { joiners, done };
      room.lastLoad = done.catch(() => {}).finally(() => (room.heard = undefined));
    }
    room.next.joiners.push(follower);
    return room.next.done;
  }

  async #load(key: string, room: Room, joiners: Follower[]): Promise<void> {
    const { store, bus } = this.cluster;
    room.next = undefined;
    const resets = this.#resets;
    const heard: Change[] = (room.heard = []);
    const { revision, version, value } = await readState(store, key);
    // After this, no announcement can be older than the snapshot, so any misfit is a gap.
    await bus.sync();
    const snapshot = new OutgoingEvent(packValue({ version, value }));
    const later = heard.slice(heard.findLastIndex(({ to }) => to === revision) + 1);
    for (const follower of joiners) {
      if (!room.followers.has(follower)) continue;
      room.followers.set(follower, revision);
      follower.send(snapshot);
      if (resets !== this.#resets) drop(room, follower);
      for (const change of later) forward(room, follower, change);
    }
  }
}

function forward(room: Room, follower: Follower, { from, to, event }: Change): void {
  if (room.followers.get(follower) !== from) return drop(room, follower);
  room.followers.set(follower, to);
  follower.send(event);
}

function drop(room: Room, follower: Follower): void {
  if (room.followers.get(follower) === undefined) return;
  room.followers.set(follower, undefined);
  follower.onGap();
}
