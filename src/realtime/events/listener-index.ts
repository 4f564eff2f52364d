import type { Listener } from "./listener.js";
import { keyOf, type Match } from "./match.js";
import { SetMap } from "./set-map.js";

/** Clients that may emit choose the fields, so the index that was made first gives way. */
const MAX_INDEXES_PER_EVENT = 8;

interface FieldIndex<T> {
  readonly fields: readonly string[];
  readonly byKey: SetMap<T>;
}

/** Listeners by event, address and match. The first match on some fields makes their index. */
export class ListenerIndex<T extends Listener> {
  readonly #byEvent = new SetMap<T>();
  readonly #byAddress = new SetMap<T>();
  readonly #indexes = new Map<string, Map<string, FieldIndex<T>>>();

  add(listener: T): void {
    this.#byEvent.add(listener.eventName, listener);
    this.#byAddress.add(listener.address, listener);
    for (const index of this.#indexes.get(listener.eventName)?.values() ?? []) {
      file(index, listener, "add");
    }
  }

  delete(listener: T): void {
    const { eventName } = listener;
    this.#byEvent.delete(eventName, listener);
    this.#byAddress.delete(listener.address, listener);
    if (this.#byEvent.get(eventName).size === 0) this.#indexes.delete(eventName);
    for (const index of this.#indexes.get(eventName)?.values() ?? []) {
      file(index, listener, "delete");
    }
  }

  at(address: string): ReadonlySet<T> {
    return this.#byAddress.get(address);
  }

  /** Without a match, all listeners of the event. */
  find(eventName: string, match?: Match): ReadonlySet<T> {
    const all = this.#byEvent.get(eventName);
    if (!match || match.fields.length === 0 || all.size === 0) return all;
    return this.#indexOn(eventName, match.fields).byKey.get(match.key);
  }

  #indexOn(eventName: string, fields: readonly string[]): FieldIndex<T> {
    const indexes = this.#indexes.get(eventName) ?? new Map<string, FieldIndex<T>>();
    const name = JSON.stringify(fields);
    const known = indexes.get(name);
    if (known) return known;
    const index = { fields, byKey: new SetMap<T>() };
    for (const listener of this.#byEvent.get(eventName)) file(index, listener, "add");
    if (indexes.size >= MAX_INDEXES_PER_EVENT) indexes.delete(indexes.keys().next().value!);
    this.#indexes.set(eventName, indexes.set(name, index));
    return index;
  }
}

function file<T extends Listener>(index: FieldIndex<T>, listener: T, how: "add" | "delete"): void {
  const key = keyOf(listener.info, index.fields);
  if (key !== undefined) index.byKey[how](key, listener);
}
