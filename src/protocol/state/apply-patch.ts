import jsonPatch from "fast-json-patch";
import { quote, ServiceError } from "../../common/errors.js";
import { isPlainObject } from "../../common/shapes.js";
import type { Operation } from "./create-patch.js";

type Holder = Record<string, unknown>;

export function keysOf(path: string): string[] {
  return path.split("/").slice(1).map(jsonPatch.unescapePathComponent);
}

/** Whether `key` names an item or an own property, as `length` and `constructor` do not. */
export function holds(holder: unknown, key: string): holder is Holder {
  if (Array.isArray(holder)) return key !== "length" && Object.hasOwn(holder, key);
  return isPlainObject(holder) && key !== "__proto__" && Object.hasOwn(holder, key);
}

function mayAdd(holder: unknown, key: string): boolean {
  if (!Array.isArray(holder)) return isPlainObject(holder) && key !== "__proto__";
  return key === "-" || key === String(holder.length) || holds(holder, key);
}

/** Gives the patched value and leaves `value` as it is. What did not change is shared by both. */
export function applyPatch(value: unknown, patch: readonly Operation[]): unknown {
  // The library changes in place, so it is given copies: one for each holder, however many edits.
  const copies = new Set<unknown>();
  function own(holder: unknown): unknown {
    if (copies.has(holder)) return holder;
    const copy = Array.isArray(holder)
      ? holder.slice()
      : isPlainObject(holder)
        ? { ...holder }
        : holder;
    copies.add(copy);
    return copy;
  }

  const root: Holder = { value };
  for (const operation of patch) {
    const { op, path } = operation;
    let holder: unknown = root;
    let key = "value";
    for (const next of keysOf(path)) {
      if (!holds(holder, key)) throw misfit(path);
      holder = holder[key] = own(holder[key]);
      key = next;
    }
    if (!(op === "add" ? mayAdd(holder, key) : holds(holder, key))) throw misfit(path);
    const last = `/${jsonPatch.escapePathComponent(key)}`;
    jsonPatch.applyOperation(holder, { ...operation, path: last });
  }
  return root.value;
}

function misfit(path: string): ServiceError {
  return new ServiceError("BAD_MESSAGE", `The patch's path ${quote(path)} is not in the state.`);
}
