import { isPlainObject } from "../../common/shapes.js";
import { copyOf } from "../bytes.js";
import { v3Format } from "../v3-format.js";
import { fieldsOf, VALUE_BYTES } from "../value-writer.js";
import { SLICE_BYTES } from "./slices.js";

export type Shape = "Array" | "Set" | "Map" | "Object" | "Error" | "String";

/** One step in rebuilding a value. What has keys takes them and their values in turn. */
export type Step = ["open", Shape] | ["add", unknown[]] | ["close"];

/** Some steps as the body of a version 3 response, or one big run of bytes to add. */
export type Slice =
  | { readonly flags: number; readonly buffer: ArrayBuffer }
  | { readonly as: "ArrayBuffer" | "Uint8Array" | "Buffer"; readonly buffer: ArrayBuffer };

/** A peer's JSON may nest deeper than version 3 can write, so deeper levels become steps. */
const MAX_WHOLE_DEPTH = 100;
const OPEN_BYTES = 256;

const isBytes = (value: unknown): value is ArrayBuffer | Uint8Array =>
  value instanceof ArrayBuffer || value instanceof Uint8Array;

function partsOf(value: object): [Shape, unknown[]] | undefined {
  if (Array.isArray(value)) return ["Array", value];
  if (value instanceof Set) return ["Set", [...value]];
  const flat: unknown[] = [];
  if (value instanceof Map) {
    for (const [key, item] of value) flat.push(key, item);
    return ["Map", flat];
  }
  const isError = value instanceof Error;
  const fields = isError ? { ...fieldsOf(value), stack: value.stack } : value;
  if (!isPlainObject(fields)) return undefined;
  for (const key in fields) flat.push(key, fields[key]);
  return [isError ? "Error" : "Object", flat];
}

/** Cuts a decoded value into slices, each of which another thread can take in quickly. */
export class ValueCutter {
  readonly #slices: Slice[] = [];
  /** What cannot travel whole, taken apart. */
  readonly #big = new Map<unknown, { shape: Shape; items: unknown[]; weights: number[] }>();
  #steps: Step[] = [];
  #weight = 0;

  /** The slices take over the value's big buffers. */
  cut(value: unknown): Slice[] {
    this.#add(value, this.#weigh(value, 0));
    this.#endSlice();
    return this.#slices;
  }

  #weigh(value: unknown, depth: number): number {
    if (typeof value === "string") return VALUE_BYTES + value.length;
    if (typeof value === "bigint") return VALUE_BYTES + value.toString(16).length;
    if (typeof value !== "object" || value === null) return VALUE_BYTES;
    if (isBytes(value)) return OPEN_BYTES + value.byteLength;
    const parts = partsOf(value);
    if (!parts) return 4 * VALUE_BYTES;
    const [shape, items] = parts;
    const weights = items.map((item) => this.#weigh(item, depth + 1));
    // Version 3 would leave an error's stack behind.
    const own = shape === "Error" || depth > MAX_WHOLE_DEPTH ? Infinity : VALUE_BYTES;
    const weight = weights.reduce((sum, next) => sum + next, own);
    if (weight > SLICE_BYTES) this.#big.set(value, { shape, items, weights });
    return weight;
  }

  #add(value: unknown, weight: number): void {
    if (weight <= SLICE_BYTES || typeof value === "bigint") return this.#addWhole(value, weight);
    if (isBytes(value)) return this.#addBytes(value);
    if (typeof value === "string") {
      this.#step(["open", "String"], OPEN_BYTES);
      for (let at = 0; at < value.length; at += SLICE_BYTES) {
        this.#addWhole(value.slice(at, at + SLICE_BYTES), SLICE_BYTES);
      }
    } else {
      const { shape, items, weights } = this.#big.get(value)!;
      this.#step(["open", shape], OPEN_BYTES);
      items.forEach((item, index) => this.#add(item, weights[index]!));
    }
    this.#step(["close"], VALUE_BYTES);
  }

  #addWhole(value: unknown, weight: number): void {
    const last = this.#steps.at(-1);
    if (last?.[0] !== "add") return this.#step(["add", [value]], weight);
    last[1].push(value);
    this.#count(weight);
  }

  /** The readers give each run of bytes a buffer of its own. */
  #addBytes(bytes: ArrayBuffer | Uint8Array): void {
    this.#endSlice();
    if (bytes instanceof ArrayBuffer) this.#slices.push({ as: "ArrayBuffer", buffer: bytes });
    else {
      const as = "readUInt8" in bytes ? "Buffer" : "Uint8Array";
      this.#slices.push({ as, buffer: bytes.buffer as ArrayBuffer });
    }
  }

  #step(step: Step, weight: number): void {
    this.#steps.push(step);
    this.#count(weight);
  }

  #count(weight: number): void {
    if ((this.#weight += weight) >= SLICE_BYTES) this.#endSlice();
  }

  #endSlice(): void {
    const { flags, parts, size } = v3Format.encode({ name: "response", body: this.#steps });
    this.#slices.push({ flags, buffer: copyOf(parts, 0, size).buffer });
    this.#steps = [];
    this.#weight = 0;
  }
}
