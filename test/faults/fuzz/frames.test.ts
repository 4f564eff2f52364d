import assert from "node:assert/strict";
import { createServiceProtocol, PROTOCOL_CONFIG, ServiceError } from "trunkline/common";
import { expect, test } from "vitest";
import { PROTOCOL_LIMITS } from "../../../src/protocol/chunk-assembler.js";
import { FrameReader } from "../../../src/protocol/frame-reader.js";
import { FORMATS, framesOf, v2Format } from "../../protocol/wire.js";
import { scaled } from "../scale.js";
import { fuzz, refused } from "./fuzz.js";
import { mutateBytes } from "./mutations.js";
import { sampleValues } from "./samples.js";

const ID = "00000000-0000-4000-8000-000000000001";
const idOf = (format) => (format === v2Format ? ID : 1);

/** Reads WebSocket messages as one connection would, and gives all that the reader reported. */
function readAll(format, side, feed: (read: (bytes) => void) => void, takesUndecoded?) {
  const heard = { messages: [] as any[], failures: 0, isBroken: false };
  const errors: unknown[] = [];
  const reader = new FrameReader(format, side, PROTOCOL_LIMITS, {
    takesUndecoded,
    onMessage: (_frame, message) => void heard.messages.push(message),
    onProgress: ({ totalSize }, size) => assert.ok(size < totalSize),
    onBadMessage: (_frame, error) => void (heard.failures = errors.push(error)),
  });
  try {
    feed((bytes) => reader.read(bytes));
  } catch (error) {
    heard.isBroken = !refused(error, ServiceError, "BAD_MESSAGE");
  } finally {
    reader.dispose();
  }
  for (const error of errors) refused(error, ServiceError, "BAD_MESSAGE", "TOO_LARGE");
  return heard;
}

function sampleFrames(format) {
  return sampleValues(format)
    .flatMap((value) => [
      { name: "S.m", body: [value] },
      { name: "response", body: value },
      { name: "evt:on", body: { keys: ["a", "b"], data: value } },
    ])
    .map((message) => framesOf(format, message, idOf(format))[0]);
}

for (const format of FORMATS) {
  test(`a server and a client make the same of a version ${format.version} frame`, async () => {
    const samples = sampleFrames(format);
    const share = await fuzz(`Frames of version ${format.version}`, {
      inputs: scaled(2000, 120_000),
      make(random) {
        const count = format.batches ? random.int(1, 2) : 1;
        const frames = Array.from({ length: count }, () => random.pick(samples));
        return mutateBytes(random, Buffer.concat(frames));
      },
      check(bytes) {
        const [server, client] = ["server", "client"].map((side) => {
          const { messages, ...rest } = readAll(format, side, (read) => read(bytes));
          return { names: messages.map(({ name }) => name), ...rest };
        });
        assert.deepEqual(client, server);
        assert.ok(server.names.every((name) => typeof name === "string"));
        assert.ok(server.names.length > 0 || server.failures > 0 || server.isBroken, "Silence.");
        return server.failures === 0 && !server.isBroken;
      },
    });
    expect(share).toBeGreaterThan(0.1);
  });

  test(`chunks of version ${format.version} make one whole body or none, in any order`, async () => {
    const text = "x".repeat(PROTOCOL_CONFIG.SPLIT_MESSAGE_SIZE);
    const chunks = framesOf(format, { name: "S.m", body: [text] }, idOf(format));
    const headerSize = chunks[0].length - PROTOCOL_CONFIG.CHUNK_SIZE;
    const headers = chunks.map((chunk) => chunk.slice(0, headerSize));
    const share = await fuzz(`Chunks of version ${format.version}`, {
      inputs: scaled(500, 20_000),
      make(random) {
        const order = [...chunks.keys()];
        for (let moves = random.int(0, 6); moves > 0; moves--) {
          const at = random.int(0, order.length - 1);
          const [index] = order.splice(at, 1);
          for (let copies = random.pick([0, 1, 1, 1, 2, 2]); copies > 0; copies--) {
            order.splice(random.int(0, order.length), 0, index);
          }
        }
        if (random.chance(0.2)) order.push(...order);
        return order.map((index) => {
          const damaged = random.chance(0.06) && mutateBytes(random, headers[index]);
          return { index, damaged: damaged && damaged.subarray(0, headerSize) };
        });
      },
      check(steps) {
        const bodies: any[] = [];
        const feed = (read) => {
          for (const { index, damaged } of steps) {
            chunks[index].set(headers[index]);
            if (damaged) chunks[index].set(damaged);
            read(chunks[index]);
          }
        };
        readAll(format, "server", feed, (frame, parts) => bodies.push({ frame, parts }));
        for (const { frame, parts } of bodies) {
          const size = Array.from(parts).reduce((sum, part: any) => sum + part.length, 0);
          assert.equal(size, frame.totalSize);
        }
        const whole = bodies.filter(({ parts }) => parts.length > 1);
        assert.ok(whole.length <= 1, "A message was delivered twice.");
        if (steps.every(({ damaged }) => !damaged)) {
          const isAllThere = new Set(steps.map(({ index }) => index)).size === chunks.length;
          assert.equal(whole.length, Number(isAllThere));
          whole[0]?.parts.forEach((part, at) => assert.ok(part.buffer === chunks[at].buffer));
        }
        return whole.length === 1;
      },
    });
    expect(share).toBeGreaterThan(0.1);
  });
}

test("createServiceProtocol throws only the two codes that it documents", async () => {
  const samples = sampleFrames(v2Format);
  const protocol = createServiceProtocol();
  const share = await fuzz("createServiceProtocol", {
    inputs: scaled(1000, 50_000),
    make: (random) => mutateBytes(random, random.pick(samples)),
    check(bytes) {
      try {
        const { uuid } = protocol.decode(bytes);
        assert.equal(uuid.replaceAll("-", ""), bytes.toString("hex", 0, 16));
        return true;
      } catch (error) {
        return refused(error, ServiceError, "BAD_MESSAGE", "TOO_LARGE");
      }
    },
  });
  protocol.dispose();
  expect(share).toBeGreaterThan(0.1);
});
