import { isPlainObject } from "../../common/shapes.js";
import { SCALARS } from "../v3-writer.js";
import { fieldsOf, typeNameOf } from "../value-writer.js";

/** The type of a special value, and what tells two of that type apart. */
export function takeApart(value: object): [type: string, contents: unknown] {
  const type = typeNameOf(value);
  if (type === "Map" || type === "Set") return [type, [...(value as Iterable<unknown>)]];
  if (type === "Error") return [type, fieldsOf(value as Error)];
  if (type === "ArrayBuffer") return [type, new Uint8Array(value as ArrayBuffer)];
  return [type, SCALARS.get(type)?.(value as never) ?? value];
}

function mix(hash: number, next: number): number {
  const product = Math.imul(hash ^ next, 0x9e3779b1);
  return product ^ (product >>> 15);
}

function hashText(seed: number, text: string): number {
  let hash = seed;
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at));
  return mix(hash, text.length);
}

/**
 * 32 bits that are the same for equal decoded values, whatever the order of their keys. Clients
 * and servers compare them, so this is part of the protocol. `known` spares a second walk.
 */
export function fingerprint(value: unknown, known?: Map<object, number>): number {
  if (typeof value === "string") return hashText(0x10001, value);
  if (typeof value === "bigint") return hashText(0x20002, value.toString(16));
  if (typeof value !== "object" || value === null) {
    return hashText(0x30003, Object.is(value, -0) ? "-0" : `${value as number}`);
  }
  let hash = known?.get(value);
  if (hash !== undefined) return hash;
  if (value instanceof Uint8Array) {
    hash = value.reduce(mix, 0x40004);
  } else if (Array.isArray(value)) {
    hash = 0x50005;
    for (const item of value) hash = mix(hash, fingerprint(item, known));
  } else if (isPlainObject(value)) {
    hash = 0x60006;
    for (const key in value) hash = (hash + hashText(fingerprint(value[key], known), key)) | 0;
  } else {
    const [type, contents] = takeApart(value);
    hash = hashText(fingerprint(contents, known), type);
  }
  known?.set(value, hash);
  return hash;
}
