import { Redis } from "ioredis";
import { expect, test } from "vitest";
import { freshConfig, onEachBackend, startOwnServer } from "../support/backends.js";
import { makeBackend, openBackend } from "./fixture.js";

async function command(url: string, name: string, ...args: string[]) {
  const client = new Redis(url);
  await client.call(name, ...args).finally(() => client.disconnect());
}

onEachBackend(
  ({ name, create }) => {
    test.for(["no data", "older data"])(
      "positions do not repeat after a restart with %s",
      async (data) => {
        const server = await startOwnServer(name, { isDurable: false });
        const { say, positions, changes } = await openBackend({
          backendConfig: freshConfig(server.url),
        });
        await say("1");
        if (data === "older data") await command(server.url, "SAVE");
        await say("2", "3");
        await expect.poll(() => positions.length).toBe(3);
        await server.kill();
        await server.restart();
        await expect.poll(() => changes).toEqual(["down", "up"]);
        await say("4");
        await expect.poll(() => positions[3]).toBeGreaterThan(positions[2] + 1);
      },
    );

    test("positions do not repeat when their key is removed", async () => {
      const options = await create();
      const { url, keyPrefix } = options.backendConfig.redis;
      const { say, positions } = await openBackend(options);
      await say("1");
      await command(url, "DEL", `${keyPrefix}position`);
      await say("2");
      await expect.poll(() => positions.length).toBe(2);
      expect(positions[1]).toBeGreaterThan(positions[0] + 1);
    });

    test("two numbered databases do not hear each other", async () => {
      const { redis } = (await create()).backendConfig;
      const open = (path) =>
        openBackend({ backendConfig: { redis: { ...redis, url: new URL(path, redis.url).href } } });
      const [a, b] = [await open("/1"), await open("/2")];
      await a.say("a");
      await b.say("b");
      await expect.poll(() => [a.texts, b.texts]).toEqual([["a"], ["b"]]);
    });

    test("a wrong password is named, and not shown", async () => {
      const { url } = await startOwnServer(name);
      await command(url, "CONFIG", "SET", "requirepass", "right");
      const connect = (password) =>
        makeBackend({ backendConfig: freshConfig(url.replace("//", `//:${password}@`)) }).connect();
      await expect(connect("hunter2")).rejects.toThrow(/^(?!.*hunter2).*WRONGPASS/);
      await connect("right");
    });

    test("data of another layout is refused", async () => {
      const options = await create();
      const { url, keyPrefix } = options.backendConfig.redis;
      await command(url, "SET", `${keyPrefix}layout`, "2");
      await expect(makeBackend(options).connect()).rejects.toThrow("layout has the format 2");
    });
  },
  ["Redis"],
);
