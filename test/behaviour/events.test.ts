import { defineEvent, defineService } from "trunkline";
import { describe, expect, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, startServer } from "../support/server.js";
import { PROTOCOLS } from "../support/transports.js";

checkForLeaks();

const Sold = defineEvent<any, any>("Sold");
const Other = defineEvent<any, any>("Other");
const Sync = defineService("Sync", () => ({ wait: () => {} }));

/** Listens, and gives a function for what has come once all that the server has sent is in. */
async function listen(client, info, def = Sold) {
  const received: unknown[] = [];
  const key = await client.addListener(def, info, (data) => received.push(data));
  return Object.assign(() => client.send("Sync", "wait").then(() => received), { key, received });
}

test("an event's definition holds its name", () => {
  expect(Sold.eventName).toBe("Sold");
  expect(() => defineEvent("")).toThrow(/needs a name/);
});

test("data that version 2 cannot carry still reaches version 3, and the emitter is told", async () => {
  const { server, connect } = await startServer({ services: [Sync] });
  const old = await listen(await connect({ protocol: 2 }), {});
  const current = await listen(await connect(), {});
  expect((await failureOf(server.emitEvent(Sold, () => true, 7n))).code).toBe("UNENCODABLE");
  expect([await old(), await current()]).toEqual([[], [7n]]);
});

describe.each(PROTOCOLS)("in version %d", (protocol) => {
  async function setUp(options = {}) {
    const started = await startServer({ services: [Sync], ...options });
    return { ...started, connect: () => started.connect({ protocol }) };
  }

  test("an event reaches the listeners that its selector picks, until they are removed", async () => {
    const { server, connect } = await setUp();
    const [a, b] = [await connect(), await connect()];
    const [a7, again7, a8, b7, other] = await Promise.all([
      listen(a, { shop: 7 }),
      listen(a, { shop: 7 }),
      listen(a, { shop: 8 }),
      listen(b, { shop: 7 }),
      listen(b, { shop: 7 }, Other),
    ]);
    const data = { at: new Date(5), raw: Uint8Array.of(1, 2) };
    await server.emitEvent(Sold, (info) => info.shop === 7, data);
    await a7();
    await a.removeListener(a7.key);
    await server.emitEvent(Sold, (info) => info.shop === 7, undefined);
    expect(await Promise.all([a7(), again7(), a8(), b7(), other()])).toEqual([
      [data],
      [data, undefined],
      [],
      [data, undefined],
      [],
    ]);
  });

  test("events keep their order around a chunked one", async () => {
    const { server, connect } = await setUp();
    const { received } = await listen(await connect(), {});
    const sent = ["a", "b".repeat(4e6), "c", "d".repeat(4e6), "e"];
    for (const data of sent) void server.emitEvent(Sold, () => true, data);
    await expect
      .poll(() => received.map((text: any) => text.length))
      .toEqual(sent.map((text) => text.length));
  });

  test("a client needs a login to emit, but not to listen", async () => {
    const { connect, token } = await setUp();
    const [listener, emitter] = [await connect(), await connect()];
    const [seven, eight] = [
      await listen(listener, { shop: 7 }),
      await listen(listener, { shop: 8 }),
    ];
    const emit = () => emitter.emitEvent(Sold, (info) => info.shop === 7, "sold");
    expect((await failureOf(emit())).code).toBe("UNAUTHORIZED");
    await emitter.auth(await token());
    await emit();
    expect([await seven(), await eight()]).toEqual([["sold"], []]);
  });

  test("one listener's odd info does not keep an event from the rest", async () => {
    const { server, connect, logs } = await setUp({ auth: undefined });
    const client = await connect();
    const errors: unknown[] = [];
    client.on("error", (error) => errors.push(error));
    await listen(client, undefined);
    const sound = await listen(client, { shop: 7 });
    await server.emitEvent(Sold, (info) => info.shop === 7, 1);
    await client.emitEvent(Sold, (info) => info.shop === 7, 2);
    expect(await sound()).toEqual([1, 2]);
    expect(logs).toMatchObject([{ event: "Sold" }]);
    expect(errors).toEqual([expect.any(TypeError)]);
  });

  test("a callback that fails is reported, and harms no other", async () => {
    const { server, connect } = await setUp();
    const client = await connect();
    const errors: unknown[] = [];
    client.on("error", (error) => errors.push(error));
    await client.addListener(Sold, {}, () => Promise.reject("late"));
    await client.addListener(Sold, {}, () => {
      throw "early";
    });
    const sound = await listen(client, {});
    await server.emitEvent(Sold, () => true, 1);
    expect(await sound()).toEqual([1]);
    expect(errors.sort()).toEqual(["early", "late"]);
  });

  test("a closed socket's listeners are gone", async () => {
    const { server, connect } = await setUp();
    const client = await connect();
    await listen(client, {});
    async function count() {
      let seen = 0;
      await server.emitEvent(Sold, () => (seen++, false), 0);
      return seen;
    }
    expect(await count()).toBe(1);
    await client.close();
    await expect.poll(count).toBe(0);
  });

  test("listeners are limited in number, size and name, and removing one makes room", async () => {
    const { connect } = await setUp({ limits: { maxListeners: 2, maxListenerBytes: 1000 } });
    const client = await connect();
    const limitOf = async (info, def = Sold) =>
      (await failureOf(listen(client, info, def))).detail.limit;
    expect(await limitOf({}, defineEvent("e".repeat(257)))).toBe("limits.maxEventNameLength");
    const first = await listen(client, "x".repeat(600));
    expect(await limitOf("x".repeat(600))).toBe("limits.maxListenerBytes");
    await listen(client, {});
    expect(await limitOf({})).toBe("limits.maxListeners");
    await client.removeListener(first.key);
    expect((await listen(client, "x".repeat(600))).key).not.toBe(first.key);
  });
});
