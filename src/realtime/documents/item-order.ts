import type { Doc, ID, Item } from "yjs";
import type { Yjs } from "./load-yjs.js";

/**
 * Throws unless each of these applied items lies between the two that it names as its neighbours.
 * Yjs trusts those names, and puts an item with false ones in different places for different peers.
 */
export function checkOrder(Y: Yjs, doc: Doc, structs: readonly Item[]): void {
  const offsets = new Map<Item, number>();

  function placeOf(id: ID, sibling: Item): number {
    const item: unknown = Y.getItem(doc.store, id);
    if (!(item instanceof Y.Item)) return NaN;
    if (item.parent !== sibling.parent || item.parentSub !== sibling.parentSub) return NaN;
    if (!offsets.has(item)) {
      let first = item;
      while (first.left) first = first.left;
      let offset = 0;
      for (let at: Item | null = first; at; at = at.right) {
        offsets.set(at, offset);
        offset += at.length;
      }
    }
    return offsets.get(item)! + id.clock - item.id.clock;
  }

  for (const { id, origin, rightOrigin } of structs) {
    const item: unknown = Y.getItem(doc.store, id);
    if (!(item instanceof Y.Item)) continue;
    const before =
      id.clock > item.id.clock ? Y.createID(id.client, id.clock - 1) : item.left?.lastId;
    // The usual case, which needs no walk of the list.
    const followsOrigin = !origin || Y.compareIDs(origin, before ?? null);
    const meetsRight = !rightOrigin || Y.compareIDs(rightOrigin, item.right?.id ?? null);
    if (
      (followsOrigin || placeOf(origin, item) < placeOf(id, item)) &&
      (meetsRight || placeOf(id, item) < placeOf(rightOrigin, item))
    ) {
      continue;
    }
    throw new Error("An item is not between the neighbours that it names.");
  }
}
