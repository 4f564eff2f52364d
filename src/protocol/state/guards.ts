import { isPlainObject } from "../../common/shapes.js";
import { holds, keysOf } from "./apply-patch.js";
import { type Operation, pointerTo } from "./create-patch.js";
import { fingerprint } from "./fingerprint.js";

/** A path, and the fingerprint of what a writer saw there: `null` for nothing. */
export type Guard = [path: string, fingerprint: number | null];

/** Past this, a client sends the whole value. Each operation may shift a long array. */
export const MAX_OPERATIONS = 1000;

/**
 * What must be unchanged for a patch of `base` to mean the same on a later value: each place that
 * it writes to, and all of any array on the way, whose indexes another write could shift.
 */
export function guardsFor(base: unknown, patch: readonly Operation[]): Guard[] {
  const guards = new Map<string, number | null>();
  const known = new Map<object, number>();
  for (const operation of patch) {
    let path = "";
    let value = base;
    for (const key of keysOf(operation.path)) {
      if (Array.isArray(value)) break;
      path = pointerTo(path, key);
      value = holds(value, key) ? value[key] : undefined;
    }
    guards.set(path, fingerprintAt(base, path, known) ?? null);
  }
  return [...guards];
}

export function guardsHold(value: unknown, guards: readonly Guard[]): boolean {
  const known = new Map<object, number>();
  // Each path once, as the fingerprint of a long text is not remembered.
  return [...new Map(guards)].every(([path, seen]) => fingerprintAt(value, path, known) === seen);
}

/** `null` if only the last key is missing, and `undefined`, which no guard matches, if more is. */
function fingerprintAt(
  root: unknown,
  path: string,
  known: Map<object, number>,
): number | null | undefined {
  const keys = keysOf(path);
  let value = root;
  for (const [depth, key] of keys.entries()) {
    if (!holds(value, key))
      return depth === keys.length - 1 && isPlainObject(value) ? null : undefined;
    value = value[key];
  }
  return fingerprint(value, known);
}
