import { isPlainObject } from "../../common/shapes.js";
import { align } from "./align.js";
import { fingerprint, takeApart } from "./fingerprint.js";

/** The operations of RFC 6902 that states use. A value may be any that the protocol carries. */
export type Operation =
  { op: "add" | "replace"; path: string; value: unknown } | { op: "remove"; path: string };

/**
 * The patch between two decoded values. The differs of the JSON Patch libraries do not fit: they
 * misread dates and maps, and either rewrite a shifted array or take quadratic time over it.
 */
export function createPatch(before: unknown, after: unknown): Operation[] {
  const differ = new Differ();
  differ.compare(before, after, "");
  return differ.patch;
}

function isEqual(left: unknown, right: unknown): boolean {
  if (Object.is(left, right)) return true;
  if (typeof left !== "object" || typeof right !== "object" || !left || !right) return false;
  if (left instanceof Uint8Array && right instanceof Uint8Array) {
    // A Buffer arrives as a Buffer, so it differs from a plain array of the same bytes.
    if (left.constructor !== right.constructor) return false;
    return left.length === right.length && left.every((byte, at) => byte === right[at]);
  }
  if (Array.isArray(left) || Array.isArray(right)) {
    if (!Array.isArray(left) || !Array.isArray(right) || left.length !== right.length) return false;
    return left.every((item, at) => isEqual(item, right[at]));
  }
  if (!isPlainObject(left) && !isPlainObject(right)) {
    const [[leftType, leftContents], [rightType, rightContents]] = [
      takeApart(left),
      takeApart(right),
    ];
    return leftType === rightType && isEqual(leftContents, rightContents);
  }
  if (!isPlainObject(left) || !isPlainObject(right)) return false;
  const keys = Object.keys(left);
  if (keys.length !== Object.keys(right).length) return false;
  return keys.every((key) => Object.hasOwn(right, key) && isEqual(left[key], right[key]));
}

/** No path may name this key, so a change to it replaces the object that holds it. */
function changesProto(before: Record<string, unknown>, after: Record<string, unknown>): boolean {
  const [had, has] = [Object.hasOwn(before, "__proto__"), Object.hasOwn(after, "__proto__")];
  return had !== has || (has && !isEqual(before["__proto__"], after["__proto__"]));
}

export function pointerTo(path: string, key: string): string {
  return `${path}/${key.replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

class Differ {
  readonly patch: Operation[] = [];
  readonly #known = new Map<object, number>();

  compare(before: unknown, after: unknown, path: string): void {
    if (Object.is(before, after)) return;
    if (Array.isArray(before) && Array.isArray(after)) this.#arrays(before, after, path);
    else if (isPlainObject(before) && isPlainObject(after) && !changesProto(before, after)) {
      this.#objects(before, after, path);
    } else if (!isEqual(before, after)) this.patch.push({ op: "replace", path, value: after });
  }

  #objects(before: Record<string, unknown>, after: Record<string, unknown>, path: string): void {
    for (const key in before) {
      if (!Object.hasOwn(after, key)) this.patch.push({ op: "remove", path: pointerTo(path, key) });
    }
    for (const key in after) {
      const value = after[key];
      if (!Object.hasOwn(before, key)) {
        this.patch.push({ op: "add", path: pointerTo(path, key), value });
      } else if (!Object.is(before[key], value)) {
        this.compare(before[key], value, pointerTo(path, key));
      }
    }
  }

  #arrays(before: unknown[], after: unknown[], path: string): void {
    const print = (item: unknown): number => fingerprint(item, this.#known);
    let from = 0;
    let to = 0;
    for (const { removed, added, kept } of align(before.map(print), after.map(print))) {
      const paired = Math.min(removed, added);
      for (let count = 0; count < paired; count++, from++, to++) {
        this.compare(before[from], after[to], `${path}/${to}`);
      }
      // From the last, so that emptying a long array shifts nothing.
      for (let count = removed - paired - 1; count >= 0; count--, from++) {
        this.patch.push({ op: "remove", path: `${path}/${to + count}` });
      }
      for (let count = paired; count < added; count++, to++) {
        this.patch.push({ op: "add", path: `${path}/${to}`, value: after[to] });
      }
      for (let count = 0; count < kept; count++, from++, to++) {
        // Two items may share a fingerprint by chance.
        if (isEqual(before[from], after[to])) continue;
        this.patch.push({ op: "replace", path: `${path}/${to}`, value: after[to] });
      }
    }
  }
}
