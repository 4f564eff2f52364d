import { expect, test } from "vitest";
import { behindProxy, freshConfig, onEachBackend, startOwnServer } from "../support/backends.js";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf } from "../support/server.js";
import { makeBackend, openBackend, read, value } from "./fixture.js";

checkForLeaks();

onEachBackend(
  ({ name, create }) => {
    test("while it is cut off, calls fail, and none is made later; then it returns by itself", async () => {
      const direct = await create();
      const { proxy, options } = await behindProxy(direct);
      const [a, b] = [await openBackend(options), await openBackend(direct)];
      await a.say("before");
      await expect.poll(() => a.texts).toEqual(["before"]);

      proxy.isRefusing = true;
      proxy.cut();
      await expect.poll(() => a.changes).toEqual(["down"]);
      const calls = [
        a.backend.set("refused", value("r")),
        a.backend.get("key"),
        a.backend.delete("key"),
        a.backend.increment("key", 1000),
        a.say("refused"),
      ];
      for (const error of await Promise.all(calls.map(failureOf))) {
        expect(error.message).toMatch(/backend is not connected/);
      }
      await b.say("missed");
      const attempts = proxy.connections;
      await expect.poll(() => proxy.connections).toBeGreaterThan(attempts + 2);

      proxy.isRefusing = false;
      await expect.poll(() => a.changes).toEqual(["down", "up"]);
      await a.say("after");
      await expect.poll(() => a.texts).toEqual(["before", "after"]);
      await expect.poll(() => b.texts).toEqual(["before", "missed", "after"]);
      expect(a.positions[1]).toBe(a.positions[0] + 2);
      expect(await a.backend.get("refused")).toBeUndefined();
    });

    test("a stalled connection fails its writes, which are not sent again", async () => {
      const { proxy, options } = await behindProxy(await create(), 1000);
      const { backend, changes } = await openBackend(options);
      const keys = [..."abcdefghij"];
      // Opens every connection of the pool, so that all of them stall.
      await Promise.all(keys.map((key) => backend.get(key)));
      proxy.stall();
      const results = await Promise.allSettled(keys.map((key) => backend.set(key, value("r"))));
      await expect.poll(() => changes).toEqual(["down", "up"]);
      const refused = keys.filter((_, index) => results[index].status === "rejected");
      expect(refused).toContain("a");
      for (const key of refused) expect(await backend.get(key)).toBeUndefined();
    });

    test("a stall is noticed with no call under way", async () => {
      const { proxy, options } = await behindProxy(await create(), 1000);
      const { changes, say, texts } = await openBackend(options);
      proxy.stall();
      await expect.poll(() => changes).toEqual(["down", "up"]);
      await say("again");
      await expect.poll(() => texts).toEqual(["again"]);
    });

    test("a first connect that fails says so, and can be tried again", async () => {
      const { proxy, options } = await behindProxy(await create());
      const backend = makeBackend(options);
      proxy.isRefusing = true;
      expect((await failureOf(backend.connect())).message).toMatch(/backend did not connect: \w/);
      proxy.isRefusing = false;
      await backend.connect();
      expect(await backend.set("key", value("r"))).toBe(true);
    });

    test("closing while it connects, or while it is down, leaves nothing running", async () => {
      const { proxy, options } = await behindProxy(await create());
      const early = makeBackend(options);
      const connecting = failureOf(early.connect());
      await early.close();
      expect((await connecting).message).toMatch(/closed/);

      const { backend, changes } = await openBackend(options);
      proxy.isRefusing = true;
      proxy.cut();
      await expect.poll(() => changes).toEqual(["down"]);
      await backend.close();
      await expect(backend.get("key")).rejects.toThrow("closed");
    });

    test("values outlive a crash of its server, and positions only rise", async () => {
      const server = await startOwnServer(name);
      const a = await openBackend({ backendConfig: freshConfig(server.url) });
      await a.backend.set("key", value("kept"));
      await a.say("1", "2", "3");
      await expect.poll(() => a.texts.length).toBe(3);
      await server.kill();
      await server.restart();
      await expect.poll(() => a.changes).toEqual(["down", "up"]);
      await a.say("4");
      await expect.poll(() => a.texts.length).toBe(4);
      expect(a.positions[3]).toBeGreaterThan(a.positions[2] + 1);
      expect(await read(a.backend, "key")).toBe("kept");
    });
  },
  ["Redis", "PostgreSQL"],
);
