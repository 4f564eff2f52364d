import { DateOnly } from "../common/date-only.js";
import { DateTime } from "../common/date-time.js";
import { messageOf, ServiceError } from "../common/errors.js";
import { isPlainObject } from "../common/shapes.js";
import { Time } from "../common/time.js";
import { Uuid } from "../common/uuid.js";
import { MAX_VALUE_DEPTH } from "./protocol-config.js";

/** The values that JSON lacks and that hold no other value. */
export type LeafType =
  | "undefined"
  | "Number"
  | "BigInt"
  | "Date"
  | "DateTime"
  | "DateOnly"
  | "Time"
  | "Uuid"
  | "Uint8Array"
  | "ArrayBuffer";

export interface Tag {
  readonly __type__: string;
  readonly data?: unknown;
}

/** Whether JSON keeps this number as it is. */
export function isJsonNumber(value: number): boolean {
  return value === 0 ? 1 / value > 0 : Number.isFinite(value);
}

/** The name of an object's type. Unlike `instanceof`, it holds for objects of another realm. */
export function typeNameOf(value: object): string {
  if (value instanceof Date) return "Date";
  if (value instanceof DateTime) return "DateTime";
  if (value instanceof DateOnly) return "DateOnly";
  if (value instanceof Time) return "Time";
  if (value instanceof Uuid) return "Uuid";
  if (value instanceof Error) return "Error";
  return Object.prototype.toString.call(value).slice(8, -1);
}

const TOO_DEEP = `a value nested more than ${MAX_VALUE_DEPTH} levels deep`;

/** What any value is taken to cost, in bytes, beyond its text. */
export const VALUE_BYTES = 8;

/** A value has outgrown its writer's budget, while the writer was inside these `holders`. */
export class Overrun extends Error {
  readonly holders: object[] = [];
}

/** A value that cannot be sent. It collects its path on the way up, so success pays for none. */
export class Refusal extends Error {
  readonly trail: { holder: object; key: string | number }[] = [];

  static passing(error: unknown, holder: object, key: string | number): unknown {
    if (error instanceof Refusal) error.trail.unshift({ holder, key });
    else if (error instanceof Overrun) error.holders.push(holder);
    return error;
  }

  explain(root: string): ServiceError {
    const holders = this.trail.map((step) => step.holder);
    const cycle = holders.findIndex((holder, depth) => holders.indexOf(holder) < depth);
    const isTooDeep = this.message === TOO_DEEP;
    const steps =
      cycle < 0 && !isTooDeep ? this.trail : this.trail.slice(0, cycle < 0 ? 32 : cycle);
    const path =
      root + steps.map(({ key }) => (typeof key === "number" ? `[${key}]` : `.${key}`)).join("");
    const what = cycle < 0 ? this.message : "a circular reference";
    return new ServiceError("UNENCODABLE", `Cannot send ${what}, at ${path}.`, { path });
  }
}

/**
 * Turns a value into one that `JSON.stringify` writes without a replacer, which would halve its
 * speed. Only what holds a special value is copied; plain data is just looked over. A subclass
 * says how its format spells each special value.
 */
export abstract class ValueWriter {
  /**
   * `budget` is roughly how many more bytes may be written before an `Overrun`. Counting while
   * writing spares small values a second walk to learn that they are small.
   */
  constructor(public budget = Infinity) {}

  /** `root` names the value in the path of an error. */
  write(value: unknown, root: string): unknown {
    try {
      return this.value(value, 0);
    } catch (error) {
      throw error instanceof Refusal ? error.explain(root) : error;
    }
  }

  abstract leaf(type: LeafType, value: unknown): unknown;

  /** `data` has been written already. */
  abstract container(type: string, data: unknown): unknown;

  value(value: unknown, depth: number): unknown {
    if (typeof value === "string") {
      this.spend(value.length);
      return value;
    }
    if (typeof value === "boolean" || value === null) return value;
    if (typeof value === "number") return isJsonNumber(value) ? value : this.leaf("Number", value);
    if (typeof value === "object") {
      if (depth > MAX_VALUE_DEPTH) throw new Refusal(TOO_DEEP);
      if (Array.isArray(value)) return this.array(value, depth);
      return isPlainObject(value) ? this.object(value, depth) : this.#instance(value, depth);
    }
    if (value === undefined) return this.leaf("undefined", value);
    if (typeof value === "bigint") return this.leaf("BigInt", value);
    throw new Refusal(`a ${typeof value}`);
  }

  protected spend(bytes: number): void {
    if ((this.budget -= bytes) < 0) throw new Overrun();
  }

  protected array(items: unknown[], depth: number): unknown {
    this.spend(items.length * VALUE_BYTES);
    let result = items;
    let index = 0;
    try {
      for (; index < items.length; index++) {
        const item = items[index];
        const written = this.value(item, depth + 1);
        if (written === item) continue;
        if (result === items) result = [...items];
        result[index] = written;
      }
    } catch (error) {
      throw Refusal.passing(error, items, index);
    }
    return result;
  }

  protected object(object: Record<string, unknown>, depth: number): unknown {
    // The copy waits until the end, as the object may turn out too big for the budget.
    let changes: unknown[] | undefined;
    for (const key in object) {
      const item = object[key];
      let written: unknown;
      try {
        this.spend(key.length + VALUE_BYTES);
        written = this.value(item, depth + 1);
      } catch (error) {
        throw Refusal.passing(error, object, key);
      }
      if (written === item) continue;
      if (changes) changes.push(key, written);
      else changes = [key, written];
    }
    if (!changes) return object;
    // The spread makes "__proto__" an own property, so the assignment cannot reach the setter.
    const result = { ...object };
    for (let at = 0; at < changes.length; at += 2) result[changes[at] as string] = changes[at + 1];
    return result;
  }

  #instance(value: object, depth: number): unknown {
    const type = typeNameOf(value);
    switch (type) {
      case "Date":
      case "DateTime":
      case "DateOnly":
      case "Time":
      case "Uuid":
      case "Uint8Array":
      case "ArrayBuffer":
        this.spend(4 * VALUE_BYTES);
        return this.leaf(type, value);
    }
    try {
      return this.#contents(type, value, depth);
    } catch (error) {
      // The contents were walked as a copy; a cycle shows only if the trail holds the original.
      if (error instanceof Refusal && error.trail[0]) error.trail[0].holder = value;
      if (error instanceof Overrun) error.holders.push(value);
      throw error;
    }
  }

  #contents(type: string, value: object, depth: number): unknown {
    if (type === "Set" || type === "Map") {
      this.spend((value as Set<unknown>).size * VALUE_BYTES);
      return this.container(type, this.array([...(value as Iterable<unknown>)], depth));
    }
    if (type === "Error") return this.container(type, this.object(fieldsOf(value as Error), depth));
    if ("toJSON" in value && typeof value.toJSON === "function") {
      return this.value((value as { toJSON(): unknown }).toJSON(), depth + 1);
    }
    if (type !== "Object") throw new Refusal(`an object of type ${type}`);
    return this.object({ ...value }, depth);
  }
}

/** The stack stays behind: it shows the sender's files. */
export function fieldsOf(
  error: Error & { code?: unknown; detail?: unknown },
): Record<string, unknown> {
  const fields: Record<string, unknown> = { name: error.name, message: messageOf(error) };
  for (const key of ["code", "detail", "cause"] as const) {
    if (error[key] !== undefined) fields[key] = error[key];
  }
  return fields;
}
