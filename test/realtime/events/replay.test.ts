import fc from "fast-check";
import { allow, defineEvent } from "trunkline";
import { describe, expect, test } from "vitest";
import { behindProxy, onEachBackend } from "../../support/backends.js";
import { passOn, startProxy } from "../../support/proxy.js";
import { connectClient, failureOf, startServer } from "../../support/server.js";

const Tick = defineEvent<any, any>("Tick");
const SLOW = { timeout: 15_000 };

/** A listening client behind a proxy, which the test can take away and bring back anywhere. */
async function traveller(
  port,
  { info = { room: 1 } as any, token = "", relay = passOn, ...options } = {},
) {
  const proxy = await startProxy(port, relay);
  const client = await connectClient({ url: proxy.url, ...options });
  if (token) await client.auth(token);
  const seen: any[] = [];
  await client.addListener(Tick, info, (data) => seen.push(data), {
    onGap: () => seen.push("gap"),
    onError: (error) => seen.push(error.code),
  });
  return {
    client,
    proxy,
    seen: () => seen,
    async leave() {
      proxy.isRefusing = true;
      proxy.cut();
      await expect.poll(() => client.connected, { interval: 2 }).toBe(false);
    },
    async returnTo(target = port) {
      Object.assign(proxy, { isRefusing: false, targetPort: target });
      // An attempt that was refused may still be under way.
      await client.connect().catch(() => client.connect());
    },
  };
}

async function infosOn(server) {
  const infos: unknown[] = [];
  await server.emitEvent(Tick, (info) => infos.push(info) < 0, 0);
  return infos;
}

describe("on one node", () => {
  test("a client that returns gets what it missed, in order and once", async () => {
    const { server, port } = await startServer();
    const ann = await traveller(port);
    await server.broadcast(Tick, 1);
    await expect.poll(ann.seen).toEqual([1]);
    await ann.leave();
    await server.broadcast(Tick, 2);
    await server.emitEvent(Tick, { room: 2 }, "another room");
    await server.emitEvent(Tick, { room: 1 }, 3);
    await server.emitEvent(Tick, (info) => info.room === 2, "another room");
    await server.emitEvent(Tick, (info) => info.room === 1, 4);
    await ann.returnTo();
    await server.broadcast(Tick, 5);
    await expect.poll(ann.seen).toEqual([1, 2, 3, 4, 5]);
  });

  test("what was sent into a dead connection is replayed too", async () => {
    const { server, port } = await startServer();
    const ann = await traveller(port);
    ann.proxy.stall();
    await server.broadcast(Tick, 1);
    await ann.leave();
    await ann.returnTo();
    await expect.poll(ann.seen).toEqual([1]);
  });

  test("a replay that is cut short goes on after the next reconnect, with no gap", async () => {
    const { server, port } = await startServer();
    // No connection carries more than a tenth of the events.
    const relay = (near, far) => {
      near.on("close", () => far.destroy()).pipe(far);
      far.on("data", (bytes) => (far.bytesRead < 1.5 * 2 ** 20 ? near.write(bytes) : near.end()));
    };
    // More attempts than the client may make in a row: one that brings an event has not failed.
    const numbers = Array.from({ length: 120 }, (_, at) => at);
    const ann = await traveller(port, { relay, maxReconnectCount: 5 });
    await ann.leave();
    for (const number of numbers) await server.broadcast(Tick, [number, "x".repeat(100_000)]);
    ann.proxy.isRefusing = false;
    await expect.poll(() => ann.seen().map(([number]) => number)).toEqual(numbers);
  });

  test.each([
    ["maxEvents", { maxEvents: 2 }],
    ["maxBytes", { maxBytes: 5000 }],
  ])("past replay.%s, a gap is reported instead", async (_, replay) => {
    const { server, port } = await startServer({ replay });
    const ann = await traveller(port);
    await ann.leave();
    for (let count = 0; count < 3; count++) await server.broadcast(Tick, "x".repeat(2000));
    await ann.returnTo();
    await server.broadcast(Tick, "next");
    await expect.poll(ann.seen).toEqual(["gap", "next"]);
  });

  test("past replay.windowMs, the listener is forgotten and a gap is reported", async () => {
    const { server, port } = await startServer({ replay: { windowMs: 300 } });
    const ann = await traveller(port);
    await ann.leave();
    await expect.poll(() => infosOn(server), SLOW).toEqual([]);
    await ann.returnTo();
    await expect.poll(ann.seen).toEqual(["gap"]);
  });

  test("the listeners of lost clients are bounded by replay.maxBytes", async () => {
    const { server, port } = await startServer({ replay: { maxBytes: 2500 } });
    for (const room of [1, 2, 3]) await (await traveller(port, { info: { room } })).leave();
    await expect.poll(() => infosOn(server)).toEqual([{ room: 2 }, { room: 3 }]);
  });

  test("others' events do not cost a quiet client its place", async () => {
    const { server, port } = await startServer({ replay: { maxEvents: 5 } });
    const ann = await traveller(port);
    const marks: unknown[] = [];
    const { subscriptions } = ann.client;
    const onPush = subscriptions.onPush.bind(subscriptions);
    subscriptions.onPush = (message) => (marks.push(message.name), onPush(message));
    for (let count = 0; count < 20; count++) await server.emitEvent(Tick, { room: 2 }, count);
    await expect.poll(() => marks, SLOW).toEqual(["evt:at"]);
    await ann.leave();
    await server.broadcast(Tick, "missed");
    await ann.returnTo();
    await expect.poll(ann.seen).toEqual(["missed"]);
  });

  test("a restarted server, and version 2, report a gap", async () => {
    const [first, second] = [await startServer(), await startServer()];
    const [ann, old] = [await traveller(first.port), await traveller(first.port, { protocol: 2 })];
    await Promise.all([ann.leave(), old.leave()]);
    await Promise.all([ann.returnTo(second.port), old.returnTo()]);
    await expect.poll(() => [ann.seen(), old.seen()]).toEqual([["gap"], ["gap"]]);
  });

  test("nothing is replayed to a user whom the rule now refuses", async () => {
    let isAllowed = true;
    const app = await startServer({ events: [allow(Tick, { listen: () => isAllowed })] });
    const ann = await traveller(app.port, { token: await app.token() });
    await ann.leave();
    isAllowed = false;
    await app.server.broadcast(Tick, "secret");
    await ann.returnTo();
    await ann.leave();
    isAllowed = true;
    await ann.returnTo();
    await app.server.broadcast(Tick, "next");
    await expect.poll(ann.seen).toEqual(["FORBIDDEN", "gap", "next"]);
  });
});

onEachBackend((backend) => {
  async function twoNodes(options = {}) {
    const shared = { ...(await backend.create()), ...options };
    return [await startServer(shared), await startServer(shared)];
  }

  test("every kind of emit, and reload, crosses nodes in order", async () => {
    const [a, b] = await twoNodes();
    const ann = await traveller(a.port);
    await Promise.all([
      b.server.emitEvent(Tick, (info) => info.room === 1, 1),
      b.server.broadcast(Tick, 2),
      b.server.emitEvent(Tick, (info) => info.room === 2, "another room"),
      b.server.emitEvent(Tick, { room: 1 }, new Date(3)),
    ]);
    const bob = await b.connect();
    await bob.auth(await b.token());
    await bob.emitEvent(Tick, (info) => info.room === 1, "x".repeat(20_000));
    await bob.emitEvent(Tick, { room: 1 }, 5);
    ann.client.on("reload", (files) => ann.seen().push(...files));
    await b.server.broadcastReload(undefined, new Set(["app.js"]));
    await expect.poll(ann.seen).toEqual([1, 2, new Date(3), "x".repeat(20_000), 5, "app.js"]);
  });

  test("a node that starts later knows every listener at once", async () => {
    const shared = await backend.create();
    const a = await startServer(shared);
    const client = await a.connect();
    await Promise.all(
      Array.from({ length: 1200 }, (_, n) => client.addListener(Tick, n, () => {})),
    );
    expect(await infosOn((await startServer(shared)).server)).toHaveLength(1200);
  });

  test("a client resumes on another node, even if its own has closed", async () => {
    const [a, b] = await twoNodes();
    const ann = await traveller(a.port);
    await ann.leave();
    await a.server.broadcast(Tick, 1);
    await a.server.close();
    await b.server.emitEvent(Tick, (info) => info.room === 1, 2);
    await ann.returnTo(b.port);
    await b.server.emitEvent(Tick, (info) => info.room === 1, 3);
    await expect.poll(ann.seen).toEqual([1, 2, 3]);
  });

  test("removed listeners go at once, and those of a node that has gone expire", async () => {
    const [a, b] = await twoNodes({ replay: { windowMs: 500 } });
    const ann = await traveller(a.port);
    await ann.client.removeListener(await ann.client.addListener(Tick, "brief", () => {}));
    await expect.poll(() => infosOn(b.server)).toEqual([{ room: 1 }]);
    await a.server.close();
    await expect.poll(() => infosOn(b.server), SLOW).toEqual([]);
  });

  test("under random moves and emits, each event arrives once and in order", async () => {
    const nodes = await twoNodes();
    const steps = fc.record({ kind: fc.nat(6), node: fc.nat(1) });
    const ann = await traveller(nodes[0].port);
    const sent: Promise<void>[] = [];
    for (const { kind, node } of fc.sample(steps, { seed: 7, numRuns: 150 })) {
      const { server, port } = nodes[node];
      const selector = kind % 2 ? { room: 1 } : (info) => info.room === 1;
      if (kind < 5) sent.push(server.emitEvent(Tick, selector, [node, sent.length]));
      else if (ann.client.connected) await ann.leave();
      else await ann.returnTo(port);
    }
    await Promise.all(sent);
    if (!ann.client.connected) await ann.returnTo();
    await expect.poll(() => new Set(ann.seen().map(String)).size, SLOW).toBe(sent.length);
    expect(ann.seen()).toHaveLength(sent.length);
    expect(ann.seen()).not.toContain("gap");
    for (const node of [0, 1]) {
      const numbers = ann.seen().flatMap(([from, number]) => (from === node ? [number] : []));
      expect(numbers).toEqual(numbers.toSorted((x, y) => x - y));
    }
  });
});

onEachBackend(
  (backend) => {
    test("a node that loses the backend fails emits, takes clients, and reports the gap", async () => {
      const shared = await backend.create();
      const { proxy, options } = await behindProxy(shared);
      const [a, b] = [await startServer(options), await startServer(shared)];
      const [ann, bob] = [await traveller(a.port), await traveller(a.port)];
      proxy.isRefusing = true;
      proxy.cut();
      expect((await failureOf(a.server.broadcast(Tick, 0))).code).toBe("BACKEND_UNAVAILABLE");
      await b.server.broadcast(Tick, "lost");
      await bob.leave();
      await bob.returnTo();
      proxy.isRefusing = false;
      await expect.poll(ann.seen, SLOW).toContain("gap");
      await a.server.broadcast(Tick, "back");
      await b.server.emitEvent(Tick, (info) => info.room === 1, "found");
      for (const { seen } of [ann, bob]) {
        await expect.poll(() => seen().filter((item) => item !== "gap")).toEqual(["back", "found"]);
        expect(seen()[0]).toBe("gap");
      }
    });
  },
  ["Redis", "PostgreSQL"],
);
