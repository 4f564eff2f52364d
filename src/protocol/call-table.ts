import type { MessageId } from "./wire-format.js";

const SLOTS = 128;

/**
 * The calls under way on one socket, by id. Version 3's ids count up, so most find a free slot in a
 * small ring. A `Map` that gains and loses an entry for each call keeps rebuilding its table, and
 * the old tables keep finished calls alive: with 64 in flight, that measured a quarter slower.
 */
export class CallTable<TCall extends { readonly id: MessageId }> {
  size = 0;
  #ring: (TCall | undefined)[] | undefined;
  #others: Map<MessageId, TCall> | undefined;

  get(id: MessageId): TCall | undefined {
    const call = typeof id === "number" ? this.#ring?.[id % SLOTS] : undefined;
    return call?.id === id ? call : this.#others?.get(id);
  }

  /** The table must not have a call with the same id. */
  add(call: TCall): void {
    const { id } = call;
    this.size++;
    if (typeof id === "number") {
      this.#ring ??= new Array<undefined>(SLOTS).fill(undefined);
      if ((this.#ring[id % SLOTS] ??= call) === call) return;
    }
    (this.#others ??= new Map()).set(id, call);
  }

  delete({ id }: TCall): void {
    if (typeof id === "number" && this.#ring?.[id % SLOTS]?.id === id)
      this.#ring[id % SLOTS] = undefined;
    else if (!this.#others?.delete(id)) return;
    this.size--;
  }

  all(): TCall[] {
    const inRing = this.#ring?.filter((call) => call !== undefined) ?? [];
    return [...inRing, ...(this.#others?.values() ?? [])];
  }
}
