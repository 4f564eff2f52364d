import { isPlainObject } from "../../common/shapes.js";
import { encodeText } from "../bytes.js";
import { MAX_VALUE_DEPTH } from "../protocol-config.js";
import {
  fieldsOf,
  Overrun,
  Refusal,
  typeNameOf,
  VALUE_BYTES,
  type ValueWriter,
} from "../value-writer.js";
import { SLICE_BYTES, type Sliced } from "./slices.js";

const TOO_BIG = Symbol("too big");

/** A multiple of three, so that runs of base64 can be joined. */
const BYTE_RUN = 3 * 16 * 1024;

/** How many items one slice may merely look at or move. */
export const ITEM_RUN = SLICE_BYTES / VALUE_BYTES;

/**
 * Writes the JSON of a big value a slice at a time. It spells out only the containers that are too
 * big for one slice; all that fits goes through the format's own writer.
 */
export class SlicedWriter<TWriter extends ValueWriter = ValueWriter> {
  protected parts: Uint8Array[] = [];
  #text = "";
  #spent = 0;
  /** What an overrun was found inside. To try these whole again would repeat that work. */
  readonly #big: WeakSet<object>;
  readonly #open = new Set<object>();

  constructor(
    protected readonly writer: TWriter,
    overrun: Overrun,
  ) {
    this.#big = new WeakSet(overrun.holders);
  }

  /** With a `name`, the value goes into an envelope. A `Refusal` from here has no path. */
  *write(value: unknown, name?: string): Sliced<Uint8Array[]> {
    if (name !== undefined) this.put(`[${JSON.stringify(name)},`);
    yield* this.items([value], -1, "", "");
    if (name !== undefined) this.put("]");
    yield* this.pause();
    return this.parts;
  }

  protected put(text: string): void {
    this.#text += text;
  }

  protected *pause(): Sliced {
    if (this.#text) this.parts.push(encodeText(this.#text));
    this.#text = "";
    this.#spent = 0;
    yield;
  }

  /** Throws an `Overrun` if the value does not fit in a slice. */
  protected whole(value: unknown, depth: number): unknown {
    return this.writer.value(value, depth);
  }

  protected *tagged(type: string, data: Sliced): Sliced {
    const tag = JSON.stringify(this.writer.container(type, 0));
    const hole = tag.lastIndexOf("0");
    this.put(tag.slice(0, hole));
    yield* data;
    this.put(tag.slice(hole + 1));
  }

  protected array(items: unknown[], depth: number): Sliced {
    return this.items(items, depth);
  }

  protected *items(items: unknown[], depth: number, start = "[", end = "]"): Sliced {
    this.put(start);
    const { length } = items;
    for (let at = 0; at < length;) {
      if (at > 0) this.put(",");
      const run: unknown[] = [];
      let written: unknown;
      do {
        written = this.#attempt(items[at], depth + 1);
        if (written === TOO_BIG) break;
        run.push(written);
      } while (++at < length && this.#spent < SLICE_BYTES);
      this.put(JSON.stringify(run).slice(1, -1));
      if (written === TOO_BIG) {
        if (run.length > 0) this.put(",");
        yield* this.#spellOut(items[at++], depth + 1);
      }
      if (this.#spent >= SLICE_BYTES) yield* this.pause();
    }
    this.put(end);
  }

  protected *object(object: Record<string, unknown>, depth: number): Sliced {
    // The one step that cannot be cut: JavaScript lists an object's keys all at once.
    const keys = Object.keys(object);
    let separator = "";
    this.put("{");
    for (const key of keys) {
      if ((this.#spent += key.length + VALUE_BYTES) >= SLICE_BYTES) yield* this.pause();
      const item = object[key];
      const written = this.#attempt(item, depth + 1);
      if (written === undefined) continue;
      this.put(`${separator}${JSON.stringify(key)}:`);
      separator = ",";
      if (written === TOO_BIG) yield* this.#spellOut(item, depth + 1);
      else this.put(JSON.stringify(written));
    }
    this.put("}");
  }

  #attempt(value: unknown, depth: number): unknown {
    if (typeof value === "object" && value !== null && this.#big.has(value)) return TOO_BIG;
    this.writer.budget = SLICE_BYTES;
    try {
      const written = this.whole(value, depth);
      this.#spent += SLICE_BYTES - this.writer.budget + VALUE_BYTES;
      return written;
    } catch (error) {
      if (!(error instanceof Overrun)) throw error;
      for (const holder of error.holders) this.#big.add(holder);
      return TOO_BIG;
    }
  }

  *#spellOut(value: unknown, depth: number): Sliced {
    yield* this.pause();
    if (typeof value === "string") return yield* this.#string(value);
    const object = value as object;
    if (depth > MAX_VALUE_DEPTH || this.#open.has(object)) throw new Refusal("an endless value");
    this.#open.add(object);
    yield* this.#contents(object, depth);
    this.#open.delete(object);
  }

  /** The cases, and the depths that they count, are those of `ValueWriter`. */
  #contents(value: object, depth: number): Sliced {
    if (Array.isArray(value)) return this.array(value, depth);
    if (isPlainObject(value)) return this.object(value, depth);
    const type = typeNameOf(value);
    if (type === "Uint8Array") return this.#bytes(value as Uint8Array);
    if (type === "ArrayBuffer") return this.#bytes(new Uint8Array(value as ArrayBuffer));
    if (type === "Error") return this.tagged(type, this.object(fieldsOf(value as Error), depth));
    if (type === "Set" || type === "Map") {
      return this.tagged(type, this.#members(value as Set<unknown>, depth));
    }
    if ("toJSON" in value && typeof value.toJSON === "function") {
      return this.items([(value as { toJSON(): unknown }).toJSON()], depth, "", "");
    }
    return this.object({ ...value }, depth);
  }

  *#members(collection: Set<unknown>, depth: number): Sliced {
    const { size } = collection;
    const members: unknown[] = [];
    for (const member of collection) {
      // A collection that grows meanwhile must not keep this going for ever.
      if (members.push(member) === size) break;
      if (members.length % ITEM_RUN === 0) yield;
    }
    yield* this.array(members, depth);
  }

  *#string(text: string): Sliced {
    this.put('"');
    for (let at = 0; at < text.length;) {
      let end = at + SLICE_BYTES;
      // A surrogate pair stays in one piece.
      if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
      this.put(JSON.stringify(text.slice(at, end)).slice(1, -1));
      at = end;
      yield* this.pause();
    }
    this.put('"');
  }

  /** Only formats that write bytes as text come here: attached bytes cost no budget. */
  *#bytes(bytes: Uint8Array): Sliced {
    const spell = (start: number, end: number): string => {
      this.writer.budget = Infinity;
      return JSON.stringify(this.writer.leaf("Uint8Array", bytes.subarray(start, end)));
    };
    const empty = spell(0, 0);
    const hole = empty.lastIndexOf('"');
    this.put(empty.slice(0, hole));
    for (let at = 0; at < bytes.length; at += BYTE_RUN) {
      this.put(spell(at, at + BYTE_RUN).slice(hole, hole - empty.length));
      yield* this.pause();
    }
    this.put(empty.slice(hole));
  }
}
