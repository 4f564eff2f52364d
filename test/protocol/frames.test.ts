import fc from "fast-check";
import { PROTOCOL_CONFIG, ServiceError } from "trunkline/common";
import { afterEach, beforeEach, describe, expect, test, vi } from "vitest";
import { SEED, v2Values, v3Values } from "../support/arbitraries.js";
import {
  FORMATS,
  framesOf,
  makeReader,
  rawFrame,
  receive,
  thrownBy,
  uint32,
  v3Format,
} from "./wire.js";

const { CHUNK_SIZE, EXPIRE_TIME, GC_INTERVAL, MAX_TOTAL_SIZE } = PROTOCOL_CONFIG;

beforeEach(() => void vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] }));
afterEach(() => void vi.useRealTimers());

describe.each(FORMATS)("version $version", (format) => {
  const isV2 = format.version === 2;
  const ids = [format.createId(1), format.createId(2)];
  const noise = Uint8Array.from(
    { length: isV2 ? 1_600_000 : 3_200_000 },
    (_, index) => index % 251,
  );
  const texts = ["한a".repeat(800_000), "tail"];
  const first = framesOf(format, { name: "S.m", body: [texts[0]] }, ids[0]);
  const second = framesOf(format, { name: "S.m", body: [texts[1], noise] }, ids[1]);
  const [SIZE_AT, INDEX_AT] = isV2 ? [20, 24] : [10, 14];

  function altered(frame: Uint8Array, at: number, value: number) {
    const copy = frame.slice();
    copy.set(uint32(value), at);
    return copy;
  }

  function feed(frames: Uint8Array[], limits = {}) {
    const result = makeReader(format, limits);
    for (const frame of frames) result.reader.read(frame);
    return result;
  }

  test("shuffled, repeated and interleaved chunks give each message once", () => {
    const all = [...first, ...second];
    const orders = fc.subarray(all.map((_, index) => index)).chain((repeats) => {
      const indexes = [...all.keys(), ...repeats];
      return fc.shuffledSubarray(indexes, { minLength: indexes.length });
    });
    const property = fc.property(orders, (order) => {
      const { messages, errors } = feed(order.map((index) => all[index]));
      const [one, two] = ids.map((id) => messages.find((message) => message.id === id).body);
      expect([messages.length, errors, vi.getTimerCount()]).toEqual([2, [], 0]);
      expect([one[0] === texts[0], two[0], Buffer.compare(two[1], noise)]).toEqual([
        true,
        texts[1],
        0,
      ]);
    });
    fc.assert(property, { seed: SEED, numRuns: 12 });
  });

  test("a mutated or random frame gives a message or a ServiceError, and nothing else", () => {
    const edits = fc.array(
      fc.tuple(fc.nat(), fc.oneof(fc.nat(255), fc.integer({ min: 48, max: 57 }))),
      { minLength: 1, maxLength: 3 },
    );
    const mutated = fc.tuple((isV2 ? v2Values : v3Values).value, edits).map(([value, changes]) => {
      const [frame] = framesOf(format, { name: "S.m", body: [value] }, ids[0]);
      for (const [at, byte] of changes) frame[at % frame.length] = byte;
      return frame;
    });
    const cut = fc.tuple(mutated, fc.nat(60)).map(([frame, end]) => frame.subarray(0, end));
    const property = fc.property(
      fc.oneof(mutated, cut, fc.uint8Array({ maxLength: 80, size: "max" })),
      (frame) => {
        const { reader, messages, errors } = makeReader(format);
        try {
          reader.read(frame);
        } catch (error) {
          errors.push(error);
        }
        expect(messages.length + errors.length).toBeGreaterThan(0);
        expect(errors.filter((error) => !(error instanceof ServiceError))).toEqual([]);
        expect(vi.getTimerCount()).toBe(0);
      },
    );
    fc.assert(property, { seed: SEED, numRuns: 1500 });
  });

  test.each([
    ["a size above the limit", () => [altered(first[0], SIZE_AT, MAX_TOTAL_SIZE + 1)], "TOO_LARGE"],
    ["a size below its body's", () => [altered(first[0], SIZE_AT, 10)], "BAD_MESSAGE"],
    ["a size that changes", () => [first[0], altered(first[1], SIZE_AT, 5e6)], "BAD_MESSAGE"],
    ["an index past the end", () => [altered(first[0], INDEX_AT, first.length)], "BAD_MESSAGE"],
    ["a short chunk", () => [altered(first.at(-1)!, INDEX_AT, 0)], "BAD_MESSAGE"],
  ])("%s fails that message alone", (_what, make, code) => {
    const { messages, errors } = feed([...make(), ...second]);
    expect(errors.map((error) => error.code)).toEqual([code]);
    expect(messages.map(({ id }) => id)).toEqual([ids[1]]);
    expect(vi.getTimerCount()).toBe(0);
  });

  test("only bytes received count against the limit, not those claimed or repeated", () => {
    const claim = altered(first[0], SIZE_AT, MAX_TOTAL_SIZE);
    const { errors, progress } = feed([claim, claim], { maxUnfinishedBytes: CHUNK_SIZE });
    expect([errors, progress]).toEqual([[], [CHUNK_SIZE, CHUNK_SIZE]]);
  });

  test.each([
    ["maxUnfinishedMessages", 1],
    ["maxUnfinishedBytes", 11 * CHUNK_SIZE],
  ])("passing %s fails one message once, and names the option", (limit, max) => {
    const { messages, errors } = feed([...first.slice(0, 5), ...second, ...first.slice(5)], {
      [limit]: max,
    });
    expect(errors).toMatchObject([
      { code: "LIMIT_EXCEEDED", detail: { limit: `limits.${limit}`, max } },
    ]);
    expect(messages.map(({ id }) => id)).toEqual([ids[0]]);
  });

  test("a message expires a minute after its last new chunk, and its late chunks are ignored", () => {
    const { reader, errors, messages } = feed([first[0]]);
    vi.advanceTimersByTime(EXPIRE_TIME - 1);
    reader.read(first[1]);
    vi.advanceTimersByTime(EXPIRE_TIME);
    expect(errors).toEqual([]);
    reader.read(first[1]);
    vi.advanceTimersByTime(GC_INTERVAL);
    for (const frame of first) reader.read(frame);
    expect(errors).toMatchObject([{ code: "MESSAGE_EXPIRED" }]);
    expect([messages.length, vi.getTimerCount()]).toEqual([0, 0]);
  });

  test("disposing of a reader stops its timer", () => {
    const { reader } = feed([first[0], second[0]]);
    expect(vi.getTimerCount()).toBe(1);
    reader.dispose();
    expect(vi.getTimerCount()).toBe(0);
  });

  test("absurd nesting is refused, but brackets in text are not", () => {
    const decode = (json) => format.decode({ kind: 1, flags: 0 }, [Buffer.from(json)], false);
    expect(() => decode("[".repeat(1e6))).toThrow("nests more than 1024 levels");
    expect(() => decode('{"a":'.repeat(1e5))).toThrow("nests more than 1024 levels");
    expect(decode(`["a\\"${"[".repeat(5000)}"]`).name).toHaveLength(5002);
  });
});

describe("version 3", () => {
  const tag = (type: string, data: unknown) => ({ __type__: type, data });
  const table = (column: unknown) => tag("Table", [["a"], column]);
  const read = (frame) => receive(v3Format, [frame]);

  test.each([
    ["bytes past the end", tag("Uint8Array", [2, 3])],
    ["a negative offset", tag("Buffer", [-1, 1])],
    ["a fractional length", tag("ArrayBuffer", [0, 1.5])],
    ["the same bytes twice", [tag("Uint8Array", [0, 4]), tag("Uint8Array", [0, 4])]],
    ["an unknown tag", tag("Function", "")],
    ["a Map without pairs", tag("Map", [[1]])],
    ["a day that does not exist", tag("DateOnly", "2023-02-29")],
    ["uneven columns", tag("Table", [["a", "b"], [1], []])],
    ["a column named __proto__", tag("Table", [["__proto__"], [{}]])],
    ["a long key to repeat in each row", tag("Table", [["k".repeat(129)], [0]])],
    ["tables stacked to multiply their rows", table(table(table(table([0]))))],
  ])("a value with %s is refused", (_what, value) => {
    const json = JSON.stringify(value);
    const error = thrownBy(() => read(rawFrame(2, 3, uint32(json.length), json, "1234")));
    expect(error).toMatchObject({
      code: "BAD_MESSAGE",
      message: expect.stringContaining("is malformed"),
    });
  });

  test.each([
    ["runs past its end", rawFrame(2, 3, uint32(2 ** 32 - 1), "1")],
    ["have no end", rawFrame(3, 0, "k")],
    ["flags 8 are unknown", rawFrame(2, 8, "1")],
    ["not valid UTF-8 JSON", rawFrame(2, 0, Uint8Array.of(0x22, 0xff, 0x22))],
    ["must be [name]", rawFrame(1, 0, "{}")],
  ])("a body that fails with '%s' spares the rest of its batch", (problem, frame) => {
    const { reader, errors, messages } = makeReader(v3Format);
    reader.read(Buffer.concat([frame, rawFrame(2, 0, "7")]));
    expect(errors).toMatchObject([{ message: expect.stringContaining(problem) }]);
    expect(messages).toMatchObject([{ body: 7 }]);
  });

  test("an unknown kind is an unknown message whatever its flags, and answers no call", () => {
    expect(read(rawFrame(9, 16, "anything")).name).toBe("kind 9");
    expect(v3Format.mayAnswer({ kind: 9, flags: 0 })).toBe(false);
  });

  test("a chunk that shares its WebSocket message breaks the framing", () => {
    const [chunk] = framesOf(v3Format, { name: "response", body: new Uint8Array(4e6) });
    expect(() => read(Buffer.concat([chunk, rawFrame(2, 0)]))).toThrow("must travel alone");
  });

  test("ids wrap round without reaching 0, which is the greeting's", () => {
    expect([1, 2 ** 32 - 1, 2 ** 32].map(v3Format.createId)).toEqual([1, 2 ** 32 - 1, 1]);
  });
});
