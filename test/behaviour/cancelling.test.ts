import { getEventListeners, once } from "node:events";
import { auth, defineService } from "trunkline";
import { afterEach, describe, expect, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { startProxy } from "../support/proxy.js";
import { connectClient, failureOf, gate, startServer } from "../support/server.js";
import { PROTOCOLS, STREAMING } from "../support/transports.js";

checkForLeaks();
afterEach(() => void vi.useRealTimers());

async function setUp(options = {}) {
  const signals: AbortSignal[] = [];
  const Job = defineService("Job", (ctx) => ({
    run: async () => void (signals.push(ctx.signal), await once(ctx.signal, "abort")),
    quick: async (...args) => (signals.push(ctx.signal), args.length),
    who: auth(() => ctx.userId),
  }));
  const aborted = () => signals.map((signal) => signal.aborted);
  return { ...(await startServer({ services: [Job], ...options })), signals, aborted };
}

describe.each(STREAMING)("over $transport", ({ open }) => {
  test("giving a call up fires its signal, and no other's", async () => {
    const { url, aborted, signals, logs } = await setUp();
    const { callUntil, call } = await open(url);
    const controller = new AbortController();
    await call("Job", "quick");
    const failure = failureOf(callUntil(controller.signal, "Job", "run"));
    await expect.poll(aborted).toEqual([false, false]);
    controller.abort();
    await failure;
    await expect.poll(aborted).toEqual([false, true]);
    expect([signals[1].reason.code, logs]).toEqual(["CANCELLED", []]);
  });
});

describe.each(PROTOCOLS)("in version %d", (protocol) => {
  test("the signal fires when the caller goes away", async () => {
    const { connect, aborted } = await setUp();
    const client = await connect({ protocol });
    const failure = failureOf(client.send("Job", "run"));
    await expect.poll(aborted).toEqual([false]);
    await client.close();
    await failure;
    await expect.poll(aborted).toEqual([true]);
  });

  test("a signal is never taken for an argument, and is let go after the call", async () => {
    const client = await (await setUp()).connect({ protocol });
    const { signal } = new AbortController();
    expect(
      await client.getService<any>("Job", { signal, timeout: 1e6 }).quick({ timeout: 1 }),
    ).toBe(1);
    expect(getEventListeners(signal, "abort")).toEqual([]);
  });

  test("a call whose signal has fired already is not sent", async () => {
    const { connect, signals } = await setUp();
    const client = await connect({ protocol });
    expect(
      await failureOf(client.send("Job", "run", [], { signal: AbortSignal.abort("no need") })),
    ).toMatchObject({ code: "CANCELLED", cause: "no need" });
    await client.send("Job", "quick");
    expect(signals).toHaveLength(1);
  });

  test("a timeout rejects the call, and tells the server where the version can", async () => {
    const { connect, aborted } = await setUp();
    const client = await connect({ protocol });
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    const failure = failureOf(client.send("Job", "run", [], { timeout: 5000 }));
    vi.advanceTimersByTime(5000);
    vi.useRealTimers();
    expect((await failure).code).toBe("TIMEOUT");
    await client.send("Job", "quick");
    expect(aborted()).toEqual([protocol === 3, false]);
  });

  describe("with getToken", () => {
    async function connectWith(getToken) {
      const started = await setUp();
      const proxy = await startProxy(started.port);
      let count = 0;
      const fetchToken = () =>
        getToken(++count, (sub) =>
          started.server.signAuthToken({ sub, roles: [], data: {} }, { expiresIn: 100 }),
        );
      vi.useFakeTimers({
        toFake: ["setTimeout", "clearTimeout", "Date"],
        shouldClearNativeTimers: true,
      });
      const client = await connectClient({ url: proxy.url, protocol, getToken: fetchToken });
      const errors: any[] = [];
      client.on("error", (error) => errors.push(error));
      const who = () => client.send("Job", "who").catch((error) => error.code);
      /** Asks until the answer changes, since the fake clock cannot poll. */
      async function nextUser(last) {
        for (let tries = 0; tries < 5000; tries++) if ((await who()) !== last) break;
        return who();
      }
      return { client, proxy, who, nextUser, errors, fetches: () => count };
    }

    test("the client logs in on connect, before expiry, and on reconnect", async () => {
      const { client, proxy, who, nextUser } = await connectWith((count, sign) =>
        sign(`user ${count}`),
      );
      expect(await who()).toBe("user 1");
      vi.advanceTimersByTime(81_000);
      expect(await nextUser("user 1")).toBe("user 2");
      proxy.cut();
      await new Promise((resolve) => client.on("state", resolve));
      await client.connect();
      expect(await who()).toBe("user 3");
    });

    test("a failed fetch is reported and tried again, and the old token serves meanwhile", async () => {
      const { who, nextUser, errors } = await connectWith((count, sign) =>
        count === 2 ? Promise.reject("offline") : sign(`user ${count}`),
      );
      await vi.advanceTimersByTimeAsync(81_000);
      expect([await who(), errors]).toEqual(["user 1", ["offline"]]);
      vi.advanceTimersByTime(5000);
      expect(await nextUser("user 1")).toBe("user 3");
    });

    test("a logout is not undone by a fetch under way, nor by a reconnect", async () => {
      const late = gate();
      let signed;
      const { client, who, fetches } = await connectWith(
        (count, sign) =>
          (signed = count === 1 ? sign("ann") : late.promise.then(() => sign("ann"))),
      );
      vi.advanceTimersByTime(81_000);
      await client.logout();
      late.open();
      await signed;
      await who();
      expect(await who()).toBe("UNAUTHORIZED");
      await client.close();
      await client.connect();
      expect([await who(), fetches()]).toEqual(["UNAUTHORIZED", 2]);
    });
  });
});

test("a cancel passes a big request", async () => {
  const { connect, aborted, signals } = await setUp();
  const client = await connect();
  const controller = new AbortController();
  const failure = failureOf(client.send("Job", "run", [], { signal: controller.signal }));
  await expect.poll(aborted).toEqual([false]);
  const startedAtAbort = once(signals[0], "abort").then(() => signals.length);
  const big = client.send("Job", "quick", [new Uint8Array(20e6)]);
  controller.abort();
  await Promise.all([failure, big]);
  expect(await startedAtAbort).toBe(1);
});

test("a big request that is given up never runs, and leaves nothing unfinished", async () => {
  const { connect, signals } = await setUp({ limits: { maxUnfinishedMessages: 1 } });
  const client = await connect();
  const controller = new AbortController();
  client.on("request-progress", () => controller.abort());
  const { signal } = controller;
  const failures = [[new Uint8Array(50e6)], []].map((args) =>
    failureOf(client.send("Job", "quick", args, { signal })),
  );
  expect((await Promise.all(failures)).map((error) => error.code)).toEqual([
    "CANCELLED",
    "CANCELLED",
  ]);
  expect(await client.send("Job", "quick", [new Uint8Array(4e6)])).toBe(1);
  expect(signals).toHaveLength(1);
});

test("one client's flood does not keep another waiting until it is over", async () => {
  const order: string[] = [];
  const Log = defineService("Log", () => ({ add: (who) => void order.push(who) }));
  const { connect } = await startServer({ services: [Log] });
  const [flooder, other] = [await connect(), await connect()];
  const flood = Array.from({ length: 5000 }, () => flooder.send("Log", "add", ["flood"]));
  await Promise.all([...flood, other.send("Log", "add", ["other"])]);
  expect(order.indexOf("other")).toBeLessThan(200);
});
