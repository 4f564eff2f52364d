import type { Doc, Item } from "yjs";
import { messageOf, ServiceError } from "../../common/errors.js";
import { checkOrder } from "./item-order.js";
import type { Yjs } from "./load-yjs.js";
import { isTooDeep, MAX_DEPTH } from "./nesting.js";

type Decoded = ReturnType<Yjs["decodeUpdate"]>;

/** Applies an update that is known to be sound. */
export function applyStored(Y: Yjs, doc: Doc, update: Uint8Array): void {
  doc.transact((transaction) => {
    Y.applyUpdate(doc, update);
    // After a remote change Yjs tidies rich text, which would be an edit that is stored nowhere.
    transaction.local = true;
  });
}

/** Applies a client's update. If this throws, `doc` may hold a part of it, and must be dropped. */
export function applyUntrusted(Y: Yjs, doc: Doc, update: Uint8Array): void {
  let isComplete: boolean;
  try {
    const decoded = Y.decodeUpdate(update);
    checkRanges(decoded);
    applyStored(Y, doc, update);
    isComplete = !doc.store.pendingStructs && !doc.store.pendingDs;
    const items = isComplete ? decoded.structs.filter((struct) => struct instanceof Y.Item) : [];
    for (const { id } of items) {
      const item: unknown = Y.getItem(doc.store, id);
      if (item instanceof Y.Item) checkNesting(Y, item);
    }
    checkOrder(Y, doc, items);
  } catch (error) {
    throw new ServiceError("VALIDATION_FAILED", `The update is corrupt: ${messageOf(error)}`);
  }
  if (isComplete) return;
  const problem = "The update builds on edits that the server does not have. Sync again.";
  throw new ServiceError("BAD_MESSAGE", problem);
}

/** Yjs takes an empty or endless range, and fails only on later updates. */
function checkRanges({ structs, ds }: Decoded): void {
  const check = (client: number, clock: number, length: number): void => {
    if (length > 0 && Number.isSafeInteger(client) && Number.isSafeInteger(clock + length)) return;
    throw new Error("It has an empty or endless range.");
  };
  for (const { id, length } of structs) check(id.client, id.clock, length);
  for (const [client, ranges] of ds.clients) {
    for (const { clock, len } of ranges) check(client, clock, len);
  }
}

/** The app's own values in an item, without what Yjs wraps them in. */
function valuesIn(Y: Yjs, { content }: Item): unknown[] {
  if (content instanceof Y.ContentAny || content instanceof Y.ContentJSON) return content.arr;
  if (content instanceof Y.ContentEmbed) return [content.embed];
  if (content instanceof Y.ContentFormat) return [content.value];
  return content instanceof Y.ContentDoc ? [content.opts] : [];
}

function checkNesting(Y: Yjs, item: Item): void {
  const { content } = item;
  let depth = 0;
  if (content instanceof Y.ContentType) {
    for (let at: Item | null = item; at && depth <= MAX_DEPTH; depth++) {
      at = at.parent instanceof Y.AbstractType ? at.parent._item : null;
    }
  } else if (valuesIn(Y, item).some((value) => isTooDeep(value))) depth = Infinity;
  if (depth > MAX_DEPTH) throw new Error(`It nests more than ${MAX_DEPTH} deep.`);
}
