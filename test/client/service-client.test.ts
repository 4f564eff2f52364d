import { setTimeout as sleep } from "node:timers/promises";
import { defineEvent, defineService, ServiceError } from "trunkline";
import { createServiceClient } from "trunkline/client";
import { afterEach, describe, expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { startProxy } from "../support/proxy.js";
import { connectClient, failureOf, startServer } from "../support/server.js";
import { PROTOCOLS } from "../support/transports.js";

checkForLeaks();
afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

const Sold = defineEvent<any, any>("Sold");

test.each([
  [{ host: "example.com", port: 8080 }, "http://example.com:8080"],
  [{ host: "example.com", port: 443, ssl: true }, "https://example.com"],
  [{ host: "::1", port: 1 }, "http://[::1]:1"],
  [{ url: "wss://example.com/rpc/ws" }, "https://example.com/rpc"],
  [{ url: new URL("http://example.com:81/rpc/") }, "http://example.com:81/rpc"],
])("the options %j give the hostUrl %s", (options, hostUrl) => {
  expect(createServiceClient("app", options).hostUrl).toBe(hostUrl);
});

test("a connectTimeout may be longer than a timer can wait, but must be a time", async () => {
  const { url } = await startServer({ authHandler: () => sleep(50) });
  expect((await connectClient({ url, connectTimeout: Infinity })).connected).toBe(true);
  expect(() => createServiceClient("app", { url, connectTimeout: NaN })).toThrow("connectTimeout");
});

test("options that name no server are refused", () => {
  expect(() => createServiceClient("app", {} as any)).toThrow(/url, or a host and a port/);
  expect(() => createServiceClient("app", { url: "localhost:3000" })).toThrow(/must start with/);
});

test("version 3 refuses an oversize call before sending any of it", async () => {
  const sockets: any[] = [];
  const Echo = defineService("Echo", (ctx) => ({
    echo: () => void sockets.push(ctx.socket!.connReq.raw.socket),
  }));
  const client = await (
    await startServer({ services: [Echo], limits: { maxMessageBytes: 1000 } })
  ).connect();
  await client.send("Echo", "echo");
  expect((await failureOf(client.send("Echo", "echo", ["x".repeat(1e5)]))).code).toBe("TOO_LARGE");
  await client.send("Echo", "echo");
  expect(sockets[0].bytesRead).toBeLessThan(1000);
});

describe.each(PROTOCOLS)("a client of version %d", (protocol) => {
  async function setUp(clientOptions = {}) {
    const ran: unknown[] = [];
    const Echo = defineService("Echo", (ctx) => ({
      echo: (value) => (ran.push(value), value),
      who: () => ctx.userId ?? "anonymous",
      never: (label) => (ran.push(label), new Promise(() => {})),
      refuse: () => Promise.reject(new ServiceError("OUT_OF_STOCK", "None left.", new Set([1]))),
    }));
    const started = await startServer({ services: [Echo] });
    const proxy = await startProxy(started.port);
    const client = await connectClient({ url: proxy.url, protocol, ...clientOptions });
    const states: string[] = [];
    const errors: any[] = [];
    client.on("state", (state) => states.push(state)).on("error", (error) => errors.push(error));
    async function goOffline() {
      proxy.isRefusing = true;
      proxy.cut();
      await expect.poll(() => client.connected).toBe(false);
    }
    const goOnline = () => ((proxy.isRefusing = false), client.connect());
    return {
      ...started,
      proxy,
      client,
      echo: client.getService<any>("Echo"),
      ran,
      states,
      errors,
      goOffline,
      goOnline,
    };
  }

  test("fails to connect at once, and says where to", async () => {
    const { url, server } = await startServer();
    await server.close();
    const client = createServiceClient("app", { url, protocol });
    expect(await failureOf(client.connect())).toMatchObject({
      code: "CONNECT_FAILED",
      message: expect.stringMatching(/127\.0\.0\.1.*ECONNREFUSED/),
    });
    expect((await failureOf(client.send("Echo", "echo"))).code).toBe("NOT_SENT");
  });

  test("takes calls while it is still connecting", async () => {
    const { url, token } = await setUp();
    const client = createServiceClient("app", { url, protocol });
    onTestFinished(() => client.close());
    const ann = await token("ann");
    const [, , , who] = await Promise.all([
      client.connect(),
      client.connect(),
      client.auth(ann),
      client.send("Echo", "who"),
    ]);
    expect(who).toBe("ann");
  });

  test("has proxies that can be awaited, printed and serialized without a call", async () => {
    const { echo } = await setUp();
    expect(await (async () => echo)()).toBe(echo);
    expect([JSON.stringify(echo), String(echo)]).toEqual(["{}", "[object Object]"]);
  });

  test("rejects with a ServiceError whose stack shows the caller", async () => {
    const { echo } = await setUp();
    async function placeOrder() {
      await echo.refuse();
    }
    const error = await failureOf(placeOrder());
    expect(error).toBeInstanceOf(ServiceError);
    expect(error).toMatchObject({ code: "OUT_OF_STOCK", detail: new Set([1]) });
    expect(error.stack).toMatch(/placeOrder .*service-client\.test\.ts/);
  });

  test("rejects an argument that cannot be sent, with its path", async () => {
    const { echo } = await setUp();
    expect(await failureOf(echo.echo({ on: () => {} }))).toMatchObject({
      code: "UNENCODABLE",
      detail: { path: "arguments[0].on" },
    });
  });

  test("reports the progress of a big request and its reply, up to the whole", async () => {
    const { client, echo } = await setUp();
    const reports = { "request-progress": [] as any[], "response-progress": [] as any[] };
    for (const [event, list] of Object.entries(reports))
      client.on(event as any, (report) => list.push(report));
    await echo.echo("small");
    await echo.echo("x".repeat(4e6));
    for (const list of Object.values(reports)) {
      const { totalSize } = list[0];
      expect(list.map((report) => report.completedSize)).toEqual(
        Array.from({ length: 14 }, (_, index) => Math.min((index + 1) * 300 * 1024, totalSize)),
      );
    }
    expect(
      new Set(
        Object.values(reports)
          .flat()
          .map((report) => report.uuid),
      ).size,
    ).toBe(1);
  });

  test("reconnects, and restores its login and listeners before it says so", async () => {
    const { client, echo, token, proxy, server, states } = await setUp();
    const received: unknown[] = [];
    await client.auth(await token("ann"));
    await client.addListener(Sold, { shop: 7 }, (data) => received.push(data));
    await client.removeListener(await client.addListener(Sold, { shop: 7 }, () => {}));
    const infos: unknown[] = [];
    client.on(
      "state",
      (state) =>
        state === "connected" && server.emitEvent(Sold, (info) => infos.push(info) > 0, "back"),
    );
    proxy.cut();
    await expect.poll(() => states).toEqual(["reconnecting", "connected"]);
    expect(await echo.who()).toBe("ann");
    expect([received, infos]).toEqual([["back"], [{ shop: 7 }]]);
  });

  test("tells a call that was never sent from one whose outcome is unknown, and repeats neither", async () => {
    const { echo, proxy, ran, client } = await setUp();
    const sent = failureOf(echo.never("sent"));
    await expect.poll(() => ran).toEqual(["sent"]);
    proxy.stall();
    const [partly, behind] = [
      failureOf(echo.never("x".repeat(60e6))),
      failureOf(echo.never("behind")),
    ];
    proxy.cut();
    expect((await Promise.all([sent, partly, behind])).map((error) => error.code)).toEqual([
      "OUTCOME_UNKNOWN",
      "NOT_SENT",
      "NOT_SENT",
    ]);
    await client.connect();
    await echo.echo("after");
    expect(ran).toEqual(["sent", "after"]);
  });

  test("holds calls made while it reconnects, as they were made and as whom", async () => {
    const { client, echo, token, goOffline, goOnline } = await setUp();
    const bob = await token("bob");
    await client.auth(await token("ann"));
    await goOffline();
    const list = [1];
    const calls = Promise.all([echo.echo(list), echo.who(), client.auth(bob), echo.who()]);
    list.push(2);
    await goOnline();
    expect(await calls).toEqual([[1], "ann", undefined, "bob"]);
  });

  test("holds a call no longer than connectTimeout", async () => {
    const { echo, goOffline, goOnline, ran } = await setUp();
    await goOffline();
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    const failure = failureOf(echo.echo("late"));
    vi.advanceTimersByTime(10_000);
    vi.useRealTimers();
    expect(await failure).toMatchObject({
      code: "NOT_SENT",
      message: expect.stringContaining("connectTimeout"),
    });
    await goOnline();
    await echo.echo("after");
    expect(ran).toEqual(["after"]);
  });

  test("stays logged out after a logout made while offline", async () => {
    const { client, echo, token, goOffline, goOnline } = await setUp();
    await client.auth(await token("ann"));
    await goOffline();
    const loggedOut = client.logout();
    await goOnline();
    await loggedOut;
    await goOffline();
    await goOnline();
    expect(await echo.who()).toBe("anonymous");
  });

  test("reports a token that expired while it was offline, and goes on without it", async () => {
    const { client, echo, token, goOffline, goOnline, errors } = await setUp();
    await client.auth(await token("ann"));
    await goOffline();
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 13 * 3600_000 });
    await goOnline();
    expect(await echo.who()).toBe("anonymous");
    expect(errors).toMatchObject([{ code: "TOKEN_EXPIRED" }]);
  });

  test("backs off with jitter, and gives up after maxReconnectCount", async () => {
    const { goOffline, states, proxy, echo } = await setUp({ maxReconnectCount: 3 });
    vi.spyOn(Math, "random").mockReturnValue(0.25);
    const timers = vi.spyOn(globalThis, "setTimeout");
    await goOffline();
    expect((await failureOf(echo.echo(1))).code).toBe("NOT_SENT");
    expect([states, proxy.connections]).toEqual([["reconnecting", "closed"], 4]);
    expect(timers.mock.calls.map(([, delay]) => delay)).toEqual(
      expect.arrayContaining([156.25, 312.5, 625]),
    );
  });

  test("does not reconnect with maxReconnectCount 0", async () => {
    const { goOffline, states } = await setUp({ maxReconnectCount: 0 });
    await goOffline();
    expect(states).toEqual(["closed"]);
  });

  test("gives up a server that has gone silent", async () => {
    const { client, proxy, echo } = await setUp();
    await client.close();
    vi.useFakeTimers({ toFake: ["setInterval"] });
    await client.connect();
    proxy.stall();
    const failure = failureOf(echo.echo(1));
    await vi.advanceTimersByTimeAsync(25_000);
    expect(await failure).toMatchObject({
      code: "OUTCOME_UNKNOWN",
      message: expect.stringContaining("stopped answering"),
    });
  });

  test("settles its calls on close, and can connect again", async () => {
    const { client, echo, states } = await setUp();
    const pending = failureOf(echo.never());
    await client.close();
    expect((await pending).code).toBe("OUTCOME_UNKNOWN");
    expect((await failureOf(echo.echo(1))).code).toBe("NOT_SENT");
    await client.connect();
    expect(await echo.echo(1)).toBe(1);
    expect(states).toEqual(["closed", "connected"]);
  });
});
