import fc from "fast-check";
import { runInNewContext } from "node:vm";
import { DateOnly, DateTime, Time, Uuid } from "trunkline/common";
import { describe, expect, test } from "vitest";
import { MAX_VALUE_DEPTH } from "../../src/protocol/protocol-config.js";
import { SEED, v2Values, v3Values } from "../support/arbitraries.js";
import { FORMATS, framesOf, receive, roundTrip, thrownBy, v2Format, v3Format } from "./wire.js";

/** All that is promised of a value, order and prototypes included, in a form that compares exactly. */
function portrait(value: any): unknown {
  if (typeof value !== "object" || value === null) return value;
  const type = Object.getPrototypeOf(value).constructor.name;
  if (value instanceof Date) return [type, value.getTime()];
  if (value instanceof ArrayBuffer) return [type, ...new Uint8Array(value)];
  if (value instanceof Error) {
    const { name, message, code, detail, cause } = value as any;
    return [type, ...[name, message, code, detail, cause].map(portrait)];
  }
  return [type, ...Array.from(Symbol.iterator in value ? value : Object.entries(value), portrait)];
}

const rows = (make: (index: number) => unknown, length = 10): any[] =>
  Array.from({ length }, (_, index) => make(index));
const textOf = (body) =>
  Buffer.concat(v3Format.encode({ name: "response", body }).parts).toString();
const nest = (levels: number, wrap, core: unknown) =>
  rows(() => 0, levels).reduce((inner) => wrap(inner), core);

test.each([
  ["any value", 3, v3Format, v3Values.value],
  ["rows", 3, v3Format, v3Values.rows],
  ["any value that it can carry", 2, v2Format, v2Values.value],
])(
  "%s arrives exactly in version %i, and the original is unchanged",
  (_what, _version, format, values) => {
    const property = fc.property(values, (value) => {
      const before = portrait(value);
      expect(portrait(roundTrip(format, value))).toEqual(before);
      expect(portrait(value)).toEqual(before);
    });
    fc.assert(property, { seed: SEED, numRuns: 400 });
  },
);

test("any value arrives exactly as a result, and as an event", () => {
  const keyLists = fc.array(fc.constantFrom("k", "", "한 😀", '"'), { minLength: 1 });
  const property = fc.property(v3Values.value, keyLists, (data, keys) => {
    for (const message of [
      { name: "response", body: data },
      { name: "evt:on", body: { keys, data } },
    ]) {
      expect(portrait(receive(v3Format, framesOf(v3Format, message)).body)).toEqual(
        portrait(message.body),
      );
    }
  });
  fc.assert(property, { seed: SEED, numRuns: 200 });
});

test("rows of one shape name each key and each type once", () => {
  const text = textOf(rows((id) => ({ id, at: id % 2 ? new Date(id) : undefined })));
  expect(text.match(/"id"|"at"|"Date"/g)).toEqual(['"id"', '"at"', '"Date"']);
});

test("rows arrive even where a table may not hold them", () => {
  const deep = rows((id) => nest(6, (inner) => ({ inner }), id));
  const longKey = rows((id) => ({ ["k".repeat(129)]: id }));
  expect(roundTrip(v3Format, [deep, longKey, deep])).toEqual([deep, longKey, deep]);
});

test("version 2 turns what JSON lacks into undefined, and all bytes into Uint8Array", () => {
  const sent = [
    null,
    NaN,
    Infinity,
    -0,
    { gone: undefined },
    Buffer.of(1),
    Uint8Array.of(2).buffer,
  ];
  expect(roundTrip(v2Format, sent)).toStrictEqual([
    undefined,
    undefined,
    undefined,
    0,
    {},
    Uint8Array.of(1),
    Uint8Array.of(2),
  ]);
});

test.each([
  [1n, "a bigint"],
  [new Date(NaN), "an invalid Date"],
])("version 2 refuses %s", (value, what) => {
  expect(() => roundTrip(v2Format, { value })).toThrow(
    `Cannot send ${what} in protocol version 2, at arguments[0].value.`,
  );
});

class Box {
  constructor(public item: unknown) {}
}

describe.each(FORMATS)("version $version", (format) => {
  const refusalOf = (body) => thrownBy(() => format.encode({ name: "response", body }));
  const fn = () => {};

  test("a __proto__ key stays a key, and pollutes nothing", () => {
    const make = () => Object.fromEntries([["__proto__", { polluted: new Date(1) }]]);
    for (const object of [roundTrip(format, make()), ...roundTrip(format, rows(make))]) {
      expect(Object.entries(object)).toEqual([["__proto__", { polluted: new Date(1) }]]);
      expect(object.polluted).toBeUndefined();
    }
  });

  test("an instance arrives as its toJSON or its fields, and one of another realm as its type", () => {
    const foreign = runInNewContext("({ at: new Date(1), set: new Set([1]) })");
    expect(
      roundTrip(format, [new Box(new Time(1)), new URL("http://a.test/"), foreign]),
    ).toStrictEqual([
      { item: new Time(1) },
      "http://a.test/",
      { at: new Date(1), set: new Set([1]) },
    ]);
  });

  test("the first and last days that Date can hold arrive", () => {
    const values = [-8.64e15, 8.64e15].flatMap((tick) => [new DateOnly(tick), new DateTime(tick)]);
    expect(roundTrip(format, values)).toEqual(values);
  });

  test("an error leaves its stack behind, and arrives even if its message is not text", () => {
    const error = Object.assign(new RangeError(), { message: 404, stack: "secret" });
    const arrived = roundTrip(format, error);
    expect(arrived).toBeInstanceOf(RangeError);
    expect(arrived.message).toContain("404");
    expect(arrived.stack).not.toContain("secret");
  });

  test.each([
    ["a function", "result", fn],
    ["a symbol", "result.a[1]", { a: [0, Symbol()] }],
    ["an object of type Promise", "result.a", { a: Promise.resolve() }],
    ["an object of type Float32Array", "result[0]", [new Float32Array(1)]],
    ["a function", "result[7].a.b", rows((index) => ({ a: { b: index === 7 ? fn : 1 } }))],
    [
      "a function",
      "result[0].a[9].b",
      rows(() => ({ a: rows((index) => ({ b: index === 9 ? fn : 1 })) })),
    ],
    [
      "a function",
      "result[1][1].a",
      new Map<number, unknown>([
        [1, 1],
        [2, { a: fn }],
      ]),
    ],
    ["a function", "result[1]", new Set([1, fn])],
    ["a function", "result.item.item", new Box(new Box(fn))],
    ["a function", "result.cause", new Error("", { cause: fn })],
    ["a function", `result${".a".repeat(40)}`, nest(40, (a) => ({ a }), fn)],
  ])("%s is refused at %s", (what, path, value) => {
    expect(refusalOf(value)).toMatchObject({
      code: "UNENCODABLE",
      message: `Cannot send ${what}, at ${path}.`,
      detail: { path },
    });
  });

  test.each<[string, any, (value: any) => unknown]>([
    ["result.a.b", { a: {} }, (value) => (value.a.b = value)],
    ["result[0]", new Set(), (set) => set.add(set)],
    ["result[0][1]", new Map(), (map) => map.set(1, map)],
    ["result.item", new Box(0), (box) => (box.item = box)],
    ["result.cause", new Error(), (error) => (error.cause = error)],
    ["result[0].self", rows(() => ({})), (all) => all.forEach((row) => (row.self = row))],
    ["result[9].all", rows(() => ({ all: 0 })), (all) => (all[9].all = all)],
  ])("a cycle is refused at %s", (path, value, close) => {
    close(value);
    expect(refusalOf(value).message).toBe(`Cannot send a circular reference, at ${path}.`);
  });

  test("a refusal deep in nested rows reads each cell only a few times", () => {
    let reads = 0;
    const row = (next) => ({
      get id() {
        return ++reads;
      },
      next,
    });
    const value = nest(100, (inner) => rows((index) => row(index === 9 ? inner : 0)), fn);
    expect(refusalOf(value).detail.path).toBe(`result${"[9].next".repeat(100)}`);
    expect(reads).toBeLessThanOrEqual(2 * 1000);
  });

  test.each<[string, (inner: unknown) => unknown]>([
    ["arrays", (inner) => [inner]],
    ["objects with __type__", (inner) => ({ __type__: 1, inner })],
    ["Sets", (inner) => new Set([inner])],
    ["Maps", (inner) => new Map([[1, inner]])],
    ["errors", (cause) => new Error("", { cause })],
    ["Sets of rows", (inner) => new Set(rows((index) => ({ a: index ? 0 : inner })))],
  ])("a server can read the deepest %s that can be written", (_what, wrap) => {
    let value: unknown = Uuid.generate();
    const write = (body) => framesOf(format, { name: "response", body });
    const error = thrownBy(() => {
      for (let level = 0; level <= MAX_VALUE_DEPTH; level++) {
        write(wrap(value));
        value = wrap(value);
      }
    });
    expect(error.message).toContain("nested more than 256 levels");
    expect(
      write(receive(format, write(value)).body).map((frame) =>
        Buffer.from(frame).subarray(16).toString(),
      ),
    ).toEqual(write(value).map((frame) => Buffer.from(frame).subarray(16).toString()));
  });

  test("bytes are shared with neither the sender's value nor the frame", () => {
    const bytes = Uint8Array.of(1, 2, 3);
    const packet = format.encode({ name: "response", body: [bytes, bytes] });
    bytes.fill(0);
    const arrived = format.decode(packet, packet.parts, false).body as Uint8Array[];
    for (const part of packet.parts) part.fill(0);
    expect(arrived.map(({ buffer }) => [...new Uint8Array(buffer)])).toEqual([
      [1, 2, 3],
      [1, 2, 3],
    ]);
    expect(arrived[0].buffer).not.toBe(arrived[1].buffer);
  });

  test("an event's data is encoded once for all its receivers", () => {
    let encodings = 0;
    class Data {
      toJSON() {
        return { count: ++encodings };
      }
    }
    const address = format.encodeEvent(new Data());
    const packets = [address(["a"]), address(["b", "c"])];
    expect(packets.map((packet) => format.decode(packet, packet.parts, true).body)).toEqual([
      { keys: ["a"], data: { count: 1 } },
      { keys: ["b", "c"], data: { count: 1 } },
    ]);
    expect(packets[0].parts.at(-1)).toBe(packets[1].parts.at(-1));
  });
});
