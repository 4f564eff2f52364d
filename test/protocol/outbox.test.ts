import { expect, test } from "vitest";
import { Outbox } from "../../src/protocol/outbox.js";
import { makeReader, v2Format, v3Format } from "./wire.js";

/** 14 chunks. */
const BIG = 4_000_000;

function setUp(format = v3Format) {
  const { reader, messages } = makeReader(format);
  const sent: Uint8Array[] = [];
  const deferred: (() => void)[] = [];
  const waiting: (() => void)[] = [];
  const link = {
    isOpen: true,
    allocate: (size) => new Uint8Array(size).fill(0xee),
    defer: (task) => void deferred.push(task),
    send(bytes, onReady?) {
      sent.push(bytes);
      reader.read(bytes);
      if (onReady) waiting.push(onReady);
    },
  };
  const outbox = new Outbox(format, link);
  const endTick = () => deferred.splice(0).forEach((task) => task());
  return {
    outbox,
    link,
    sent,
    endTick,
    send: (count: number, size = 1, lane?: string) =>
      outbox.send(
        format.createId(count),
        format.encode({ name: "S.m", body: [count, "x".repeat(size)] }),
        lane,
      ),
    arrived: () => messages.map(({ body }) => body[0]),
    drain() {
      while (waiting.length > 0) waiting.shift()!();
      endTick();
    },
    stop: () => reader.dispose(),
  };
}

test("the messages of one tick leave together at its end", () => {
  const { send, sent, endTick, arrived } = setUp();
  for (const id of [1, 2, 3]) send(id);
  expect(sent.length).toBe(0);
  endTick();
  expect([sent.length, arrived()]).toEqual([1, [1, 2, 3]]);
  send(4);
  endTick();
  expect([sent.length, arrived()]).toEqual([2, [1, 2, 3, 4]]);
});

test("version 2 sends each message at once and alone", () => {
  const { send, sent, arrived } = setUp(v2Format);
  send(1);
  send(2);
  expect([sent.length, arrived()]).toEqual([2, [1, 2]]);
});

test("a batch stays within 1 MiB", () => {
  const { send, sent, endTick, arrived } = setUp();
  for (const id of [1, 2, 3, 4, 5]) send(id, 300_000);
  endTick();
  expect(sent.map((bytes) => Math.round(bytes.length / 300_000))).toEqual([3, 2]);
  expect(arrived()).toEqual([1, 2, 3, 4, 5]);
});

test.each([v2Format, v3Format])(
  "in version $version, chunks wait for the socket, and small messages pass them",
  (format) => {
    const { outbox, send, sent, endTick, drain, arrived } = setUp(format);
    send(1, BIG);
    send(2);
    endTick();
    expect([sent.length, arrived()]).toEqual([2, [2]]);
    expect(outbox.queuedBytes).toBeGreaterThan(BIG);
    drain();
    expect([sent.length, arrived(), outbox.queuedBytes]).toEqual([15, [2, 1], 0]);
  },
);

test("a lane keeps its order, and holds up no other", () => {
  const { send, endTick, drain, arrived } = setUp();
  [1, BIG, 1, 400_000, 1].forEach((size, index) => send(index + 1, size, "a"));
  send(6, 1, "b");
  endTick();
  expect(arrived()).toEqual([1, 6]);
  drain();
  send(7, 1, "a");
  endTick();
  expect(arrived()).toEqual([1, 6, 2, 3, 4, 5, 7]);
});

test("disposing gives the ids of what did not leave whole, and sends no more", () => {
  const { outbox, send, sent, drain, stop } = setUp();
  send(1);
  send(2, 400_000);
  drain();
  send(3, BIG, "a");
  send(4, 1, "a");
  send(5);
  expect(outbox.dispose().sort()).toEqual([3, 4, 5]);
  drain();
  expect([sent.length, outbox.queuedBytes]).toEqual([3, 0]);
  stop();
});

test("what is given to a closed link counts as unsent", () => {
  const { outbox, link, send, sent, drain } = setUp();
  link.isOpen = false;
  send(1);
  send(2, BIG);
  drain();
  expect([sent.length, outbox.dispose()]).toEqual([0, [1, 2]]);
});
