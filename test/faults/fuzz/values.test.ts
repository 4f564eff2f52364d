import assert from "node:assert/strict";
import { DateOnly, DateTime, ServiceError, Time, Uuid } from "trunkline/common";
import { expect, test } from "vitest";
import { packValue, unpackValue } from "../../../src/protocol/packed-value.js";
import { applyPatch } from "../../../src/protocol/state/apply-patch.js";
import { createPatch } from "../../../src/protocol/state/create-patch.js";
import { guardsFor, guardsHold } from "../../../src/protocol/state/guards.js";
import { readPatch } from "../../../src/realtime/state/client-write.js";
import { readArguments } from "../../../src/worker/codec/json-arguments.js";
import { runSliced } from "../../../src/worker/codec/run-sliced.js";
import { buildValue } from "../../../src/protocol/sliced/value-builder.js";
import { ValueCutter } from "../../../src/protocol/sliced/value-cutter.js";
import { FORMATS, v2Format, v3Format } from "../../protocol/wire.js";
import { scaled } from "../scale.js";
import { fuzz, refused } from "./fuzz.js";
import { mutateBytes, mutateTree } from "./mutations.js";
import { mutateBody, sampleValues, takeApart } from "./samples.js";

const LEAVES = [Date, DateOnly, DateTime, Time, Uuid, Uint8Array, Buffer, ArrayBuffer];
const ERRORS = [Error, TypeError, RangeError, SyntaxError, ServiceError];
const NAMES = new Map(
  [...LEAVES, ...ERRORS, Object, Array, Set, Map].map(({ prototype, name }) => [prototype, name]),
);

/** What two equal values share. It throws for a prototype that no decoder should give. */
function contentsOf(value) {
  if (Object(value) !== value) return value;
  const type = NAMES.get(Object.getPrototypeOf(value));
  assert.ok(type, "A value has a prototype of the sender's choosing.");
  if (value instanceof Date) return [type, value.getTime()];
  if (LEAVES.some((leaf) => value instanceof leaf)) return value;
  if (value instanceof Error) {
    const { name, message, code, detail, cause } = value as any;
    return ["Error", name, message, ...[code, detail, cause].map(contentsOf)];
  }
  if (type !== "Object") return [type, ...Array.from(value, contentsOf)];
  const keys = Object.keys(value).sort();
  return [type, ...keys.map((key) => [key, contentsOf(value[key])])];
}

const assertSame = (actual, expected) => assert.deepEqual(contentsOf(actual), contentsOf(expected));

const VALUES = new Map(FORMATS.map((format) => [format, sampleValues(format)]));
const callsOf = (format) =>
  VALUES.get(format)!.map((value) => takeApart(format, { name: "S.m", body: [value] }));

for (const format of FORMATS) {
  test(`what version ${format.version} decodes can be sent on unchanged`, async () => {
    const samples = callsOf(format);
    const resent = (message) => {
      const packet = format.encode(message);
      return format.decode(packet, packet.parts, false);
    };
    const share = await fuzz(`Values of version ${format.version}`, {
      inputs: scaled(2000, 120_000),
      make: (random) => mutateBody(random, samples),
      check(input) {
        let message;
        try {
          message = format.decode(input, [input.body], false);
        } catch (error) {
          return refused(error, ServiceError, "BAD_MESSAGE");
        }
        const first = { name: "S.m", body: message.body };
        contentsOf(first);
        // Version 2 drops undefined fields and writes an endless number as null, so it settles late.
        const settled = format === v2Format ? resent(resent(first)) : first;
        assertSame(resent(settled), settled);
        return true;
      },
    });
    expect(share).toBeGreaterThan(0.2);
  });
}

test("what a thread decodes from an HTTP body reaches the event loop unchanged", async () => {
  const samples = callsOf(v2Format);
  const share = await fuzz("HTTP arguments", {
    inputs: scaled(1000, 30_000),
    make: (random) => mutateBody(random, samples).body,
    async check(body) {
      try {
        readArguments(body);
      } catch (error) {
        return refused(error, ServiceError, "BAD_MESSAGE");
      }
      const slices = new ValueCutter().cut(readArguments(body));
      const built = await runSliced(buildValue(slices), new AbortController().signal);
      assertSame(built, readArguments(body));
      return true;
    },
  });
  expect(share).toBeGreaterThan(0.2);
});

test("a damaged stored value is refused, or can be stored again unchanged", async () => {
  const samples = VALUES.get(v3Format)!.map((value) => packValue(value));
  const share = await fuzz("Packed values", {
    inputs: scaled(1000, 50_000),
    make: (random) => mutateBytes(random, random.pick(samples)),
    check(bytes) {
      let value;
      try {
        value = unpackValue(bytes);
      } catch (error) {
        return refused(error, ServiceError, bytes[0] === 1 ? "BAD_MESSAGE" : "INTERNAL_ERROR");
      }
      assertSame(unpackValue(packValue(value)), value);
      return true;
    },
  });
  expect(share).toBeGreaterThan(0.1);
});

test("a patch never changes the state that it starts from, and a made one gives its target", async () => {
  const states = VALUES.get(v3Format)!.map((value) => ({ list: [1, { a: 2 }, 3], value }));
  const paths = ["/__proto__/polluted", "/constructor/prototype/polluted", "/list/length"];
  const extras = [...paths, "/list/-", "/list/01", "/list/1e9", "/~", "add", "remove", "move"];
  const overWire = (value): any => unpackValue(packValue(value));
  const share = await fuzz("State patches", {
    inputs: scaled(1000, 40_000),
    make(random) {
      const before = overWire(random.pick(states));
      const after = overWire(mutateTree(random, before, random.pick(states)));
      const patch = createPatch(before, after);
      const made = { patch, guards: guardsFor(before, patch) };
      return { before, after, made, body: overWire(mutateTree(random, made, made, extras)) };
    },
    check({ before, after, made, body }) {
      const original = contentsOf(before);
      assert.ok(guardsHold(before, made.guards));
      assertSame(applyPatch(before, made.patch), after);
      try {
        const { patch, guards } = readPatch({ name: "state:patch", body });
        guardsHold(before, guards);
        contentsOf(applyPatch(before, patch));
        return true;
      } catch (error) {
        return refused(error, ServiceError, "BAD_MESSAGE");
      } finally {
        assert.deepEqual(contentsOf(before), original);
      }
    },
  });
  expect(share).toBeGreaterThan(0.2);
});
