import { EventEmitter, on } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { auth, defineService, ServiceError, validate } from "trunkline";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, startServer } from "../support/server.js";
import { http, STREAMING } from "../support/transports.js";

checkForLeaks();

async function setUp() {
  const state = { produced: 0, ended: 0 };
  const emitter = new EventEmitter();
  async function* count(total = Infinity, padding = 0) {
    try {
      while (state.produced < total) {
        const index = state.produced++;
        yield padding ? "x".repeat(padding) : index;
      }
    } finally {
      state.ended++;
    }
  }
  const Feed = defineService("Feed", (ctx) => ({
    count,
    plain: () => 1,
    guarded: auth(count),
    checked: validate([z.number().refine(async () => true)], count),
    events: () => on(emitter, "tick"),
    async *of(...items) {
      yield* items;
    },
    async *failing(size) {
      yield* [1, "x".repeat(size)];
      throw new ServiceError("JAMMED", "Jammed.", { after: 2 });
    },
    async *unsendable() {
      try {
        yield* [1, () => {}];
      } finally {
        state.ended++;
      }
    },
    async *waiting() {
      try {
        yield 1;
        await sleep(1e6, undefined, { signal: ctx.signal });
      } finally {
        state.ended++;
      }
    },
  }));
  return { ...(await startServer({ services: [Feed] })), state, emitter };
}

/** The items of a stream, and the error that ended it. */
async function readAll(stream) {
  const items: any[] = [];
  try {
    for await (const item of stream) items.push(item);
    return { items };
  } catch (error: any) {
    return { items, error };
  }
}

describe.each(STREAMING)("over $transport", ({ open }) => {
  async function connect() {
    const started = await setUp();
    return { ...started, ...(await open(started.url)) };
  }

  test("items arrive in order, big ones among them", async () => {
    const { stream } = await connect();
    const items = [1, "a\n\nb", null, "x".repeat(4e6), { last: true }];
    expect(await readAll(stream("Feed", "of", ...items))).toEqual({ items });
    expect(await readAll(stream("Feed", "of"))).toEqual({ items: [] });
  });

  test("an error in mid-stream comes after the items before it", async () => {
    const { stream } = await connect();
    const { items, error } = await readAll(stream("Feed", "failing", 4e6));
    expect([items.length, error.code, error.detail]).toEqual([2, "JAMMED", { after: 2 }]);
  });

  test("an item that cannot be sent ends the stream and the generator", async () => {
    const { stream, state } = await connect();
    expect(await readAll(stream("Feed", "unsendable"))).toMatchObject({
      items: [1],
      error: { code: "UNENCODABLE" },
    });
    expect(state.ended).toBe(1);
  });

  test("auth and validate wrap a stream", async () => {
    const { stream } = await connect();
    expect((await readAll(stream("Feed", "guarded"))).error.code).toBe("UNAUTHORIZED");
    expect((await readAll(stream("Feed", "checked", "3"))).error.code).toBe("VALIDATION_FAILED");
    expect(await readAll(stream("Feed", "checked", 3))).toEqual({ items: [0, 1, 2] });
  });

  test("a reader that stops reading stops the producer, and other calls go on", async () => {
    const { stream, state, call } = await connect();
    const reader = stream("Feed", "count", 1e9, 10_000)[Symbol.asyncIterator]();
    await reader.next();
    let before;
    do {
      before = state.produced;
      for (let trip = 0; trip < 5; trip++) await call("Feed", "plain");
    } while (state.produced > before && before < 10_000);
    // Over HTTP, the kernel's buffers hold a few megabytes.
    expect(state.produced).toBeLessThan(3000);
    for (let read = 0; read <= before; read++) await reader.next();
    expect(state.produced).toBeGreaterThan(before);
    await reader.return!();
  });

  test("break runs the generator's finally", async () => {
    const { stream, state, logs } = await connect();
    for await (const item of stream("Feed", "count")) if (item === 5) break;
    await expect.poll(() => state.ended).toBe(1);
    for await (const item of stream("Feed", "waiting")) if (item) break;
    await expect.poll(() => state.ended).toBe(2);
    expect(logs).toEqual([]);
  });

  test("a lost connection runs the generator's finally, and is an error to the reader", async () => {
    const { stream, state, vanish } = await connect();
    const reader = stream("Feed", "waiting")[Symbol.asyncIterator]();
    await reader.next();
    vanish();
    await expect(reader.next()).rejects.toThrow();
    await expect.poll(() => state.ended).toBe(1);
  });

  test("an iterator that waits for an event is ended too", async () => {
    const { stream, emitter } = await connect();
    const reader = stream("Feed", "events")[Symbol.asyncIterator]();
    const first = reader.next();
    await expect.poll(() => emitter.listenerCount("tick")).toBe(1);
    emitter.emit("tick", 7);
    expect((await first).value).toEqual([7]);
    await reader.return!();
    await expect.poll(() => emitter.listenerCount("tick")).toBe(0);
  });
});

test("over a million items, the producer is never more than the window ahead", async () => {
  const { connect, state } = await setUp();
  let [read, lead] = [0, 0];
  for await (const item of (await connect()).send("Feed", "count", [1e6])) {
    if (item !== read++) throw new Error(`Item ${read} is out of place.`);
    lead = Math.max(lead, state.produced - read);
  }
  expect(read).toBe(1e6);
  expect(lead).toBeLessThanOrEqual(256);
}, 240_000);

test("an abort or a timeout ends the stream at both ends", async () => {
  const { connect, state } = await setUp();
  const client = await connect();
  const controller = new AbortController();
  const feed = client.getService<any>("Feed", { signal: controller.signal });
  const reader = feed.count()[Symbol.asyncIterator]();
  await reader.next();
  controller.abort();
  expect((await failureOf(reader.next())).code).toBe("CANCELLED");
  await expect.poll(() => state.ended).toBe(1);
  expect((await readAll(client.send("Feed", "waiting", [], { timeout: 300 }))).error.code).toBe(
    "TIMEOUT",
  );
  await expect.poll(() => state.ended).toBe(2);
});

test("a stream that is given up before its first read is ended", async () => {
  const { connect, server } = await setUp();
  const client = await connect();
  await client.send("Feed", "count")[Symbol.asyncIterator]().return!();
  await client.send("Feed", "plain");
  await expect.poll(() => server.getMetrics().callsInFlight).toBe(0);
});

test("iterating a method that is no stream says so", async () => {
  const client = await (await setUp()).connect();
  expect((await readAll(client.send("Feed", "plain"))).error.message).toMatch(/not a stream/);
});

test("version 2 refuses a stream with UNSUPPORTED, and runs none of it", async () => {
  const { connect, state } = await setUp();
  expect((await readAll((await connect({ protocol: 2 })).send("Feed", "count"))).error.code).toBe(
    "UNSUPPORTED",
  );
  expect(state.produced).toBe(0);
});

test("over HTTP, a stream is Server-Sent Events", async () => {
  const { url } = await setUp();
  expect(
    await http(`${url}/api/Feed/of?json=[1,"a"]`, { headers: { "x-sd-client-name": "app" } }),
  ).toMatchObject({
    headers: { "content-type": "text/event-stream", "x-content-type-options": "nosniff" },
    text: ':\n\ndata: 1\n\ndata: "a"\n\nevent: end\ndata: null\n\n',
  });
});
