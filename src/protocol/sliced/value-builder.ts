import { KIND, v3Format } from "../v3-format.js";
import { bufferOf } from "../v3-reader.js";
import { errorFrom } from "../value-reader.js";
import type { Sliced } from "./slices.js";
import type { Shape, Slice, Step } from "./value-cutter.js";

interface Builder {
  add(item: unknown): void;
  finish(): unknown;
}

/** Takes keys and values in turn. */
function inPairs(set: (key: unknown, value: unknown) => void): Builder["add"] {
  let key: unknown;
  let hasKey = false;
  return (item) => {
    if (hasKey) set(key, item);
    else key = item;
    hasKey = !hasKey;
  };
}

function objectBuilder(finish: (fields: object) => unknown): Builder {
  const object: Record<string, unknown> = {};
  const add = inPairs((key, value) => {
    // To assign "__proto__" would let a peer choose the object's prototype.
    if (key !== "__proto__") object[key as string] = value;
    else {
      const field = { value, writable: true, enumerable: true, configurable: true };
      Object.defineProperty(object, key, field);
    }
  });
  return { add, finish: () => finish(object) };
}

const BUILDERS: Record<Shape, () => Builder> = {
  Array() {
    const items: unknown[] = [];
    return { add: (item) => items.push(item), finish: () => items };
  },
  Set() {
    const set = new Set();
    return { add: (item) => set.add(item), finish: () => set };
  },
  Map() {
    const map = new Map();
    return { add: inPairs((key, value) => map.set(key, value)), finish: () => map };
  },
  String() {
    let text = "";
    return { add: (piece) => (text += piece as string), finish: () => text };
  },
  Object: () => objectBuilder((object) => object),
  Error: () => objectBuilder(errorFrom),
};

function stepsOf(slice: Slice): Step[] {
  const bytes = new Uint8Array(slice.buffer);
  if ("flags" in slice) {
    const layout = { kind: KIND.RESPONSE, flags: slice.flags };
    return v3Format.decode(layout, [bytes], true).body as Step[];
  }
  if (slice.as === "Uint8Array") return [["add", [bytes]]];
  return [["add", [slice.as === "Buffer" ? bufferOf(bytes) : slice.buffer]]];
}

/** Rebuilds what a `ValueCutter` cut up. It empties `slices`, to free each once it is used. */
export function* buildValue(slices: Slice[]): Sliced<unknown> {
  const open = [BUILDERS.Array()];
  for (let slice = slices.shift(); slice; slice = slices.shift()) {
    for (const step of stepsOf(slice)) {
      const top = open.at(-1)!;
      if (step[0] === "open") open.push(BUILDERS[step[1]]());
      else if (step[0] === "add") for (const item of step[1]) top.add(item);
      else {
        open.pop();
        open.at(-1)!.add(top.finish());
      }
    }
    yield;
  }
  return (open[0]!.finish() as unknown[])[0];
}
