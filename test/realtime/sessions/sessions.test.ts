import { DateOnly, defineService, defineSessionValue } from "trunkline";
import { expect, test } from "vitest";
import { onEachBackend } from "../../support/backends.js";
import { failureOf, startServer } from "../../support/server.js";

const Page = defineSessionValue<string>("page");
const Item = defineSessionValue<any>("item");
const NEVER = { flushThreshold: 1e6, flushIntervalMs: 1e6 };

const Desk = defineService("Desk", ({ server, userId }) => ({
  visit: (page: string) => server.sessions.set(userId, Page, page),
  restore: () => server.sessions.restore(userId),
}));

onEachBackend((backend) => {
  async function startTwo(session = {}) {
    const options = { ...(await backend.create()), services: [Desk], session };
    const nodes = [await startServer(options), await startServer(options)];
    return { nodes, a: nodes[0].server.sessions, b: nodes[1].server.sessions };
  }

  test("values are kept for each user, as copies with their types, in the order set", async () => {
    const { a, b } = await startTwo();
    const value = { day: DateOnly.parse("2024-02-29"), big: 7n, bytes: Uint8Array.of(1, 2) };
    const given = { ...value };
    void a.set("ann", Item, "first");
    void a.set("ann", Item, given);
    given.big = 8n;
    expect(await a.get("ann", Item)).toEqual(value);
    expect(await a.get("bob", Item)).toBeUndefined();
    await a.flush();
    expect(await b.restore("ann")).toEqual({ version: 1, values: { item: value } });
    await b.delete("ann", Item);
    await b.flush("ann");
    await expect.poll(() => a.get("ann", Item)).toBeUndefined();
  });

  test("odd ids and keys stay apart", async () => {
    const { a, b } = await startTwo();
    const Proto = defineSessionValue("__proto__");
    const ids = ["a\0b", "\ud800", "\ud801", "가".repeat(256)];
    for (const [index, id] of ids.entries()) void a.set(id, Proto, index);
    await a.flush();
    for (const [index, id] of ids.entries()) {
      expect(Object.entries((await b.restore(id)).values)).toEqual([["__proto__", index]]);
    }
  });

  test("the tenth change is written, and the ninth is not", async () => {
    const { a, b } = await startTwo({ flushIntervalMs: 1e6 });
    for (let count = 1; count <= 9; count++) await a.set("ann", Item, count);
    expect(await b.restore("ann")).toEqual({ version: 0, values: {} });
    await a.set("ann", Item, 10);
    await expect.poll(() => b.restore("ann")).toEqual({ version: 1, values: { item: 10 } });
  });

  test("a lone change is written after the interval", async () => {
    const { a, b } = await startTwo({ flushIntervalMs: 30 });
    await a.set("ann", Page, "/home");
    await expect.poll(() => b.get("ann", Page)).toBe("/home");
  });

  test("closing the server writes every session, and later use is refused", async () => {
    const { nodes, a, b } = await startTwo(NEVER);
    const users = Array.from({ length: 50 }, (_, index) => `user${index}`);
    await Promise.all(users.map((user) => a.set(user, Page, user)));
    await nodes[0].server.close();
    expect(await Promise.all(users.map((user) => b.get(user, Page)))).toEqual(users);
    expect((await failureOf(a.set("ann", Page, "/"))).code).toBe("SHUTTING_DOWN");
  });

  test("a user whose socket closes finds the session on another server", async () => {
    const { nodes } = await startTwo(NEVER);
    const token = await nodes[0].token("ann");
    const first = await nodes[0].connect();
    expect((await failureOf(first.getService<any>("Desk").visit("/"))).code).toBe("UNAUTHORIZED");
    await first.auth(token);
    await first.getService<any>("Desk").visit("/inbox");
    await first.close();
    const second = await nodes[1].connect();
    await second.auth(token);
    await expect
      .poll(() => second.getService<any>("Desk").restore())
      .toEqual({ version: 1, values: { page: "/inbox" } });
  });

  test("two servers that write different keys at once lose nothing, and report the same versions", async () => {
    const { a, b } = await startTwo(NEVER);
    const seen: any[][] = [[], []];
    a.onChange((...change) => seen[0].push(change));
    b.onChange((...change) => seen[1].push(change));
    const writers = [a, b].map(async (sessions, node) => {
      for (let count = 0; count < 20; count++) {
        await sessions.set("ann", Item.of(`${node}-${count}`), count);
        await sessions.flush("ann");
      }
    });
    await Promise.all(writers);
    const { version, values } = await a.restore("ann");
    expect([version, Object.keys(values).length]).toEqual([40, 40]);
    await expect.poll(() => seen.map(({ length }) => length)).toEqual([40, 40]);
    expect(seen[0].map((change) => change[3])).toEqual(seen[0].map((_, index) => index + 1));
    expect(seen[1]).toEqual(seen[0]);
  });

  test("the later change of a key wins, even if the earlier one is written last", async () => {
    const { a, b } = await startTwo(NEVER);
    await a.set("ann", Page, "old");
    await a.set("ann", Item, "old");
    const madeAt = Date.now();
    await expect.poll(() => Date.now()).toBeGreaterThan(madeAt);
    await b.set("ann", Page, "new");
    await b.delete("ann", Item);
    await b.flush();
    await a.flush();
    expect(await a.restore("ann")).toEqual({ version: 1, values: { page: "new" } });
  });

  test("onChange can follow one key, outlasts a handler that throws, and can be stopped", async () => {
    const { nodes, a, b } = await startTwo(NEVER);
    const pages: unknown[] = [];
    const versions: number[] = [];
    b.onChange(Item, () => Promise.reject(new Error("A faulty handler.")));
    const stop = b.onChange(Page, (...change) => pages.push(change));
    b.onChange((_user, _key, _value, version) => versions.push(version));
    await a.set("ann", Item, 1);
    for (const page of ["/a", undefined]) {
      await a.set("ann", Page, page!);
      await a.flush();
    }
    await expect.poll(() => versions).toEqual([1, 1, 2]);
    stop();
    await a.set("ann", Page, "/b");
    await a.flush();
    await expect.poll(() => versions).toEqual([1, 1, 2, 3]);
    expect(pages).toEqual([
      ["ann", "page", "/a", 1],
      ["ann", "page", undefined, 2],
    ]);
    expect(nodes[1].logs.map(({ msg }) => msg)).toEqual(["A faulty handler."]);
  });

  test("a session expires in the cache and in the backend, and then starts afresh", async () => {
    const { nodes, a, b } = await startTwo({ ttlMs: 500 });
    const stored = () => nodes[0].server.realtime.backend.get('session:"ann"');
    await a.set("ann", Page, "/home");
    await a.flush();
    expect(await stored()).toBeDefined();
    await expect.poll(() => a.get("ann", Page), { timeout: 3000 }).toBeUndefined();
    await expect.poll(stored).toBeUndefined();
    await a.set("ann", Item, 1);
    await a.flush();
    expect(await b.restore("ann")).toEqual({ version: 1, values: { item: 1 } });
  });
});
