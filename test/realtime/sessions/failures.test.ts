import { defineSessionValue } from "trunkline";
import { expect, test } from "vitest";
import { MemoryBackend } from "../../../src/backend/memory-backend.js";
import { packValue } from "../../../src/protocol/packed-value.js";
import { onEachBackend } from "../../support/backends.js";
import { startProxy } from "../../support/proxy.js";
import { failureOf, gate, makeServer, startServer } from "../../support/server.js";

const Item = defineSessionValue<any>("item");
const NEVER = { flushThreshold: 1e6, flushIntervalMs: 1e6 };
const codeOf = async (promise) => (await failureOf(promise)).code;

async function startSessions(options = {}) {
  return (await startServer({ session: NEVER, ...options })).server.sessions;
}

onEachBackend(
  (backend) => {
    test("changes made while the backend is away are written when it returns, beside others'", async () => {
      const direct = await backend.create();
      const config = structuredClone(direct.backendConfig);
      const [place, field] = config.redis
        ? [config.redis, "url"]
        : [config.postgres, "connectionString"];
      const url = new URL(place[field]);
      const proxy = await startProxy(Number(url.port));
      url.port = new URL(proxy.url).port;
      place[field] = String(url);
      const a = await startSessions({ backendConfig: config });
      const b = await startSessions(direct);
      await a.set("ann", Item.of(1), "before");
      await a.flush();
      await a.get("cat", Item);

      proxy.isRefusing = true;
      proxy.cut();
      await a.set("ann", Item.of(2), "during");
      expect(await codeOf(a.flush("ann"))).toBe("BACKEND_UNAVAILABLE");
      expect(await codeOf(a.restore("ann"))).toBe("BACKEND_UNAVAILABLE");
      expect(await codeOf(a.get("bob", Item))).toBe("BACKEND_UNAVAILABLE");
      expect(await a.get("ann", Item.of(1))).toBe("before");
      await b.set("ann", Item.of(3), "elsewhere");
      await b.set("cat", Item, "unheard");
      await b.flush();

      proxy.isRefusing = false;
      await expect
        .poll(async () => (await b.restore("ann")).values, { timeout: 10_000 })
        .toEqual({ "item/1": "before", "item/2": "during", "item/3": "elsewhere" });
      expect(await a.get("cat", Item)).toBe("unheard");
    }, 20_000);
  },
  ["Redis", "PostgreSQL"],
);

test("a write whose answer is lost is not made twice", async () => {
  const stateBackend = new MemoryBackend();
  const set = stateBackend.set.bind(stateBackend);
  const sessions = await startSessions({ stateBackend });
  stateBackend.set = (...args) => set(...args).then(() => Promise.reject(new Error("Cut off.")));
  await sessions.set("ann", Item, 1);
  expect(await codeOf(sessions.flush())).toBe("BACKEND_UNAVAILABLE");
  stateBackend.set = set;
  await sessions.flush();
  expect(await sessions.restore("ann")).toEqual({ version: 1, values: { item: 1 } });
});

test("a change made during a write is kept for the next", async () => {
  const stateBackend = new MemoryBackend();
  const set = stateBackend.set.bind(stateBackend);
  const [started, allowed] = [gate(), gate()];
  const sessions = await startSessions({ stateBackend });
  stateBackend.set = (...args) => (started.open(), allowed.promise.then(() => set(...args)));
  await sessions.set("ann", Item, 1);
  const first = sessions.flush();
  await started.promise;
  await sessions.set("ann", Item, 2);
  allowed.open();
  await Promise.all([first, sessions.flush()]);
  const other = await startSessions({ stateBackend });
  expect(await other.restore("ann")).toEqual({ version: 2, values: { item: 2 } });
});

test("a session of a later format is neither read nor overwritten", async () => {
  const stateBackend = new MemoryBackend();
  await stateBackend.set('session:"ann"', { revision: "r", bytes: packValue({ format: 2 }) });
  const sessions = await startSessions({ stateBackend });
  expect((await failureOf(sessions.set("ann", Item, 1))).message).toMatch(/has the format 2/);
  await sessions.flush();
  expect((await stateBackend.get('session:"ann"'))!.revision).toBe("r");
});

test("a full session refuses to grow, and can still shrink", async () => {
  const sessions = await startSessions({ limits: { maxSessionBytes: 1000 } });
  await sessions.set("ann", Item.of(1), "x".repeat(900));
  const error = await failureOf(sessions.set("ann", Item.of(2), "x".repeat(100)));
  expect([error.code, error.detail.limit]).toEqual(["TOO_LARGE", "limits.maxSessionBytes"]);
  expect(await sessions.get("ann", Item.of(2))).toBeUndefined();
  await sessions.delete("ann", Item.of(3));
  await sessions.delete("ann", Item.of(1));
  await sessions.set("ann", Item.of(2), "x".repeat(100));
  expect(Object.keys((await sessions.restore("ann")).values)).toEqual(["item/2"]);
});

test("deletions are bounded, unwritten and stored", async () => {
  const stateBackend = new MemoryBackend();
  const sessions = await startSessions({ stateBackend, limits: { maxSessionBytes: 1000 } });
  const many = Array.from({ length: 20 }, (_, id) => sessions.delete("bob", Item.of(id)));
  expect(await codeOf(Promise.all(many))).toBe("TOO_LARGE");
  const sizes: number[] = [];
  for (let id = 1000; id < 1200; id++) {
    await sessions.delete("ann", Item.of(id));
    await sessions.flush("ann");
    sizes.push((await stateBackend.get('session:"ann"'))!.bytes.length);
  }
  expect(sizes[199]).toBe(sizes[100]);
});

test("a full cache drops a written session, and never an unwritten one", async () => {
  const sessions = await startSessions({ limits: { maxCachedSessions: 2 } });
  await sessions.set("ann", Item, "a");
  await sessions.set("bob", Item, "b");
  const error = await failureOf(sessions.set("cat", Item, "c"));
  expect([error.code, error.detail.limit]).toEqual(["LIMIT_EXCEEDED", "limits.maxCachedSessions"]);
  await sessions.flush("bob");
  await sessions.set("cat", Item, "c");
  await sessions.flush();
  for (const user of ["ann", "bob", "cat"]) expect(await sessions.get(user, Item)).toBe(user[0]);
});

test("bad options and arguments are refused by name", async () => {
  expect(() => makeServer({ session: { ttl: 1 } as any })).toThrow(/session.ttl is not an option/);
  expect(() => makeServer({ session: { flushThreshold: 0 } })).toThrow(/session.flushThreshold/);
  const sessions = await startSessions();
  await expect(sessions.get("ann", "item" as any)).rejects.toThrow(/defineSessionValue/);
  await expect(sessions.get("", Item)).rejects.toThrow(/user id/);
  expect(await codeOf(sessions.set("ann", Item.of("x".repeat(300)), 1))).toBe("LIMIT_EXCEEDED");
  expect(await codeOf(sessions.set("ann", Item, () => {}))).toBe("UNENCODABLE");
});
