import { applyPatch } from "./apply-patch.js";
import type { Operation } from "./create-patch.js";

/** A state as a whole. Version 0 means that it has no value. */
export interface Snapshot<T = unknown> {
  readonly version: number;
  readonly value: T | undefined;
}

/** What the followers of a state are sent. */
export type StateMessage = Snapshot | { readonly version: number; readonly patch: Operation[] };

/** The state after a message, or nothing if the message does not follow on from `last`. */
export function advance(last: Snapshot | undefined, message: StateMessage): Snapshot | undefined {
  if (!("patch" in message)) return message;
  if (last?.version !== message.version - 1) return undefined;
  try {
    return { version: message.version, value: applyPatch(last.value, message.patch) };
  } catch {
    // The app has changed the object it was given. A fresh snapshot mends that.
    return undefined;
  }
}
