import type { Random } from "../../support/random.js";

/** Applies `change` a few times: mostly once, and now and then not at all. */
function repeat<T>({ pick }: Random, start: T, change: (value: T) => T) {
  let value = start;
  for (let left = pick([0, 1, 1, 1, 1, 2, 2, 4]); left > 0; left--) value = change(value);
  return value;
}

const EDGE_BYTES = [0, 1, 2, 3, 4, 8, 10, 0x22, 0x5b, 0x5c, 0x7b, 0x7f, 0x80, 0xc0, 0xed, 0xff];

export function mutateBytes(random: Random, original: Uint8Array): Buffer {
  const { int, pick } = random;
  const noise = (length) => Uint8Array.from({ length }, () => int(0, 255));
  return repeat(random, Buffer.from(original), (bytes) => {
    const at = int(0, bytes.length);
    const splice = (count: number, added: ArrayLike<number>) =>
      Buffer.concat([bytes.subarray(0, at), Uint8Array.from(added), bytes.subarray(at + count)]);
    return pick([
      () => splice(1, [bytes[at] ^ (1 << int(0, 7))]),
      () => splice(1, [bytes[at] + pick([-1, 1])]),
      () => splice(1, [pick(EDGE_BYTES)]),
      () => splice(pick([1, 4]), [0xff, 0xff, 0xff, pick([0x7f, 0xff])]),
      () => splice(int(0, 4), noise(int(0, 4))),
      () => splice(0, bytes.subarray(int(0, at), at)),
      () => splice(bytes.length, noise(pick([0, 0, 40]))),
    ])();
  });
}

const ODD_TEXTS = [
  ..."\0\n\t \\\"'%-.:/09aé한😀\u202e\ufeff",
  "\ud800",
  "__proto__",
  "constructor",
];

/** `words` are those that mean something to the parser. */
export function mutateText(random: Random, original: string, words: readonly string[] = []) {
  const { int, pick, chance } = random;
  const word = () => pick(words.length > 0 && chance(0.7) ? words : ODD_TEXTS);
  return repeat(random, original, (text) => {
    const at = int(0, text.length);
    const splice = (count: number, added: string) =>
      text.slice(0, at) + added + text.slice(at + count);
    return pick([
      () => splice(0, word()),
      () => splice(1, word()),
      () => splice(int(1, 4), ""),
      () => splice(1, String.fromCharCode(text.charCodeAt(at) + pick([-1, 1]))),
      () => splice(0, text.slice(int(0, at), at)),
      () => splice(0, word().repeat(chance(0.05) ? 2000 : 3)),
      () => Array.from({ length: int(0, 8) }, word).join(""),
    ])();
  });
}

const ODD_VALUES = [
  ...[undefined, null, true, false, 0, 1, -1, 0.5, 2 ** 31, 2 ** 53, 1e21, 8.64e15, -8.64e15],
  ...["", "__proto__", "constructor", "toString", "length", [], [[]], {}, { length: 1e9 }],
  { toString: 1, valueOf: 1 },
  JSON.parse('{ "__proto__": { "polluted": true } }'),
  { constructor: { prototype: { polluted: true } } },
];

const isBranch = (node) =>
  Array.isArray(node) ||
  (Object(node) === node && Object.getPrototypeOf(node) === Object.prototype);

interface Place {
  path: string[];
  node: any;
}

function placesIn(node, path: string[] = [], places: Place[] = []) {
  places.push({ path, node });
  if (isBranch(node)) for (const key in node) placesIn(node[key], [...path, key], places);
  return places;
}

function replaced(node, [key, ...rest]: string[], value) {
  if (key === undefined) return value;
  const child = replaced(node[key], rest, value);
  return Array.isArray(node) ? node.with(Number(key), child) : { ...node, [key]: child };
}

/** Gives a changed copy of a tree. It grafts in parts of `donor`, and values from `extras`. */
export function mutateTree(random: Random, original, donor, extras: readonly unknown[] = []) {
  const { int, pick, chance } = random;
  const grafts = placesIn(donor);
  const odd = () => pick(extras.length > 0 && chance(0.6) ? extras : ODD_VALUES);

  function alter({ path, node }: Place) {
    if (chance(0.25)) return odd();
    // What stood under the same key elsewhere is the likeliest to pass the first checks.
    const alike = grafts.filter((graft) => graft.path.at(-1) === path.at(-1));
    if (alike.length > 0 && chance(0.4)) return pick(alike).node;
    if (typeof node === "string") return mutateText(random, node);
    if (typeof node === "number") return pick([node + 1, node - 1, -node, node * 1000, node / 3]);
    if (node instanceof Uint8Array) return new Uint8Array(mutateBytes(random, node));
    const graft = pick(grafts);
    if (!isBranch(node)) return graft.node;
    if (Array.isArray(node)) {
      const added = pick([[], [graft.node], node.slice(0, 1)]);
      return node.toSpliced(int(0, node.length), int(0, 1), ...added);
    }
    const entries = Object.entries(node);
    const added = pick([[], [[graft.path.at(-1), graft.node]], [[odd(), entries[0]?.[1]]]]);
    const named = added.filter(([key]) => typeof key === "string") as any[];
    return Object.fromEntries(entries.toSpliced(int(0, entries.length), int(0, 1), ...named));
  }

  return repeat(random, original, (tree) => {
    const place = pick(placesIn(tree));
    return replaced(tree, place.path, alter(place));
  });
}
