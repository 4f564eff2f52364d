import { randomUUID } from "node:crypto";
import { DateTime, defineEvent, defineService, type ServiceSocket } from "trunkline";
import { afterEach, describe, expect, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { chunksOf, frame, rawSocket } from "../support/raw-socket.js";
import { failureOf, gate, startServer } from "../support/server.js";
import { PROTOCOLS } from "../support/transports.js";

checkForLeaks();
afterEach(() => void vi.useRealTimers());

const Sold = defineEvent("Sold");
const BIG_CALL = JSON.stringify(["Echo.who", ["x".repeat(4e6)]]);

async function setUp(options = {}) {
  const sockets: ServiceSocket[] = [];
  const release = gate();
  const Echo = defineService("Echo", (ctx) => ({
    echo: (value) => value,
    who: () => (sockets.push(ctx.socket!), ctx.userId ?? "anonymous"),
    make: (size) => new Uint8Array(size),
    hold: () => release.promise,
  }));
  return { ...(await startServer({ services: [Echo], ...options })), sockets, release };
}

test.each([126, 65_536])("replies of every size near %i bytes arrive whole", async (edge) => {
  const { url } = await setUp();
  const socket = await rawSocket(`${url}/ws`);
  for (let length = edge - 60; length <= edge; length++) {
    const text = "x".repeat(length);
    expect(await socket.ask("Echo.echo", [text])).toEqual(["response", text]);
  }
});

describe("opening", () => {
  test.each(["/ws", "/"])("a socket opens at %s", async (path) => {
    const { url } = await setUp();
    expect(await (await rawSocket(url + path)).ask("Echo.echo", [1])).toEqual(["response", 1]);
  });

  test("other paths are refused", async () => {
    const { url } = await setUp();
    await expect(rawSocket(`${url}/other`)).rejects.toThrow(/404/);
  });

  test.each([
    "ver=2&clientName=app",
    "ver=3&clientId=a",
    "ver=2&clientId=&clientName=app",
    "ver=2&clientId=a&clientName=app&clientName=other",
    "ver=2&clientId=a&clientName=..%2Fx",
    "ver=9&clientId=a&clientName=app",
  ])("the query %s closes it with 1008", async (query) => {
    const { url } = await setUp();
    expect(await (await rawSocket(url, query)).closed).toEqual({
      code: 1008,
      reason: expect.stringMatching(/must/),
    });
  });

  test("a socket that replaces another by its clientId gets neither its login nor its listeners", async () => {
    const { url, token, server } = await setUp();
    const query = "ver=2&clientId=same&clientName=app";
    const old = await rawSocket(url, query);
    await old.ask("auth", await token("ann"));
    await old.ask("evt:add", { key: "k", name: "Sold", info: {} });
    const newcomer = await rawSocket(url, query);
    expect((await old.closed).code).toBe(4000);
    await server.emitEvent(Sold, () => true, 1);
    expect(await newcomer.ask("Echo.who", [])).toEqual(["response", "anonymous"]);
    // The old socket's end must not have unregistered the new one.
    await rawSocket(url, query);
    expect((await newcomer.closed).code).toBe(4000);
  });

  test("past maxConnections a socket is told to try later, until there is room", async () => {
    const { connect } = await setUp({ limits: { maxConnections: 2 } });
    const [first] = [await connect(), await connect()];
    expect((await failureOf(connect())).message).toContain("limits.maxConnections");
    await first.close();
    await expect
      .poll(() =>
        connect().then(
          (client) => client.connected,
          () => false,
        ),
      )
      .toBe(true);
  });
});

describe("version 2", () => {
  test("a reply carries its request's UUID, and a ping is answered", async () => {
    const socket = await rawSocket((await setUp()).url);
    const uuid = "00000000-0000-0000-0000-0000000000ff";
    socket.ws.send(frame('["Echo.echo",[1]]', { uuid }));
    expect(await socket.nextBytes()).toEqual(frame('["response",1]', { uuid }));
    socket.ws.send(Buffer.of(1));
    expect(await socket.nextBytes()).toEqual(Buffer.of(2));
  });

  test("chunks may come in any order and twice, and the call runs once", async () => {
    const { url, sockets } = await setUp();
    const socket = await rawSocket(url);
    const [last, ...rest] = chunksOf(BIG_CALL);
    for (const chunk of rest.reverse()) socket.ws.send(chunk);
    const reports: any[] = [];
    while (reports.length < rest.length) reports.push(await socket.next());
    expect(reports.at(-1)).toEqual([
      "progress",
      { totalSize: BIG_CALL.length, completedSize: BIG_CALL.length - 300 * 1024 },
    ]);
    expect(await socket.ask("Echo.echo", ["between"])).toEqual(["response", "between"]);
    for (const chunk of [rest[0], last, last, ...rest]) socket.ws.send(chunk);
    expect(await socket.answer()).toEqual(["response", "anonymous"]);
    expect(await socket.ask("Echo.echo", ["after"])).toEqual(["response", "after"]);
    expect(sockets).toHaveLength(1);
  });

  test("a call does not run under a login that came between its chunks", async () => {
    const { url, token } = await setUp();
    const socket = await rawSocket(url);
    const [first, ...rest] = chunksOf(BIG_CALL);
    for (const bytes of [first, frame(JSON.stringify(["auth", await token("ann")])), ...rest])
      socket.ws.send(bytes);
    expect([await socket.answer(), await socket.answer()]).toEqual([
      ["response"],
      ["response", "anonymous"],
    ]);
  });

  test("listing listeners and emitting need a login", async () => {
    const socket = await rawSocket((await setUp()).url);
    expect((await socket.ask("evt:gets", { name: "Sold" }))[1].code).toBe("UNAUTHORIZED");
    expect((await socket.ask("evt:emit", { keys: ["k"] }))[1].code).toBe("UNAUTHORIZED");
  });
});

describe("bad input", () => {
  test.each([
    ["an unknown name", frame('["what"]'), "BAD_MESSAGE"],
    ["a server's message", frame('["response",1]'), "BAD_MESSAGE"],
    ["broken JSON", frame('["Echo.echo",['), "BAD_MESSAGE"],
    ["an empty body", frame(""), "BAD_MESSAGE"],
    ["a body that is no array", frame('{"name":"auth"}'), "BAD_MESSAGE"],
    ["arguments that are no array", frame('["Echo.echo",{"length":1e9}]'), "BAD_MESSAGE"],
    [
      "too many arguments",
      frame(JSON.stringify(["Echo.echo", Array(200_000).fill(0)])),
      "BAD_MESSAGE",
    ],
    ["a token that is no text", frame('["auth",7]'), "BAD_MESSAGE"],
    ["a listener with no key", frame('["evt:add",{"name":"Sold"}]'), "BAD_MESSAGE"],
    ["a key with a line break", frame('["evt:add",{"name":"Sold","key":"a\\nb"}]'), "BAD_MESSAGE"],
    ["absurd nesting", frame(`["Echo.echo",${"[".repeat(1e6)}${"]".repeat(1e6)}]`), "BAD_MESSAGE"],
    ["a size that is too small", frame('["Echo.echo",[1]]', { size: 3 }), "BAD_MESSAGE"],
    ["a size that is too big", frame('["Echo.echo",[1]]', { size: 90e6 }), "BAD_MESSAGE"],
    ["a size past the limit", frame("[]", { size: 2n ** 63n }), "TOO_LARGE"],
    [
      "a wrong chunk index",
      frame(Buffer.alloc(300 * 1024), { size: 4e6, index: 14 }),
      "BAD_MESSAGE",
    ],
  ])("%s gets an error, and the socket goes on", async (_, bytes, code) => {
    const socket = await rawSocket((await setUp()).url);
    socket.ws.send(bytes);
    expect(await socket.next()).toMatchObject(["error", { code }]);
    expect(await socket.ask("Echo.echo", [1])).toEqual(["response", 1]);
  });

  describe.each(PROTOCOLS)("in version %d", (version) => {
    test.each([
      ["a short frame", Buffer.alloc(5), 1002],
      ["an empty frame", Buffer.alloc(0), 1002],
      ["a text frame", "x".repeat(40), 1002],
      ["an oversize frame", Buffer.alloc(5 * 1024 * 1024), 1009],
    ])("%s closes that one socket", async (_, data, code) => {
      const { url, connect } = await setUp();
      const other = await connect();
      const socket = await rawSocket(url, `ver=${version}&clientId=a&clientName=app`);
      socket.ws.send(data);
      expect((await socket.closed).code).toBe(code);
      expect(await other.send("Echo", "echo", [1])).toBe(1);
    });
  });

  test("unfinished messages are limited, and expire after a minute", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const socket = await rawSocket((await setUp({ limits: { maxUnfinishedMessages: 1 } })).url);
    const begin = () => (socket.ws.send(chunksOf(BIG_CALL)[0]), socket.next());
    expect((await begin())[0]).toBe("progress");
    expect((await begin())[1].detail.limit).toBe("limits.maxUnfinishedMessages");
    for (let seconds = 0; seconds < 65; seconds += 5) {
      vi.advanceTimersByTime(5000);
      expect(await socket.ask("Echo.echo", [1])).toEqual(["response", 1]);
    }
    vi.advanceTimersByTime(5000);
    expect((await socket.next())[1].code).toBe("MESSAGE_EXPIRED");
    expect((await begin())[0]).toBe("progress");
  });
});

describe("pings", () => {
  test("a peer that answers stays, and one that does not is dropped", async () => {
    vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
    const { url } = await setUp();
    const [live, dead] = [
      await rawSocket(url),
      await rawSocket(url, undefined, { autoPong: false }),
    ];
    for (let beat = 0; beat < 3; beat++) {
      const pinged = new Promise((resolve) => live.ws.once("ping", resolve));
      vi.advanceTimersByTime(5000);
      await pinged;
      await new Promise((resolve) => setTimeout(resolve, 20));
    }
    expect((await dead.closed).code).toBe(1006);
    expect(await live.ask("Echo.echo", [1])).toEqual(["response", 1]);
  });
});

describe.each(PROTOCOLS)("load in version %d", (protocol) => {
  test("a big reply does not hold up a small one", async () => {
    const client = await (await setUp()).connect({ protocol });
    const order: string[] = [];
    await Promise.all([
      client.send("Echo", "make", [20e6]).then(() => order.push("big")),
      client.send("Echo", "echo", [1]).then(() => order.push("small")),
    ]);
    expect(order).toEqual(["small", "big"]);
  });

  test("calls in flight are limited in number and bytes, and finished ones make room", async () => {
    const { connect, release } = await setUp({
      limits: { maxCallsInFlight: 2, maxBytesInFlight: 1000 },
    });
    const echo = (await connect({ protocol })).getService<any>("Echo");
    const running = [echo.hold("x".repeat(600))];
    expect((await failureOf(echo.hold("x".repeat(600)))).detail.limit).toBe(
      "limits.maxBytesInFlight",
    );
    running.push(echo.hold());
    expect((await failureOf(echo.hold())).detail.limit).toBe("limits.maxCallsInFlight");
    release.open();
    await Promise.all(running);
    expect(await echo.hold("x".repeat(600))).toBeUndefined();
  });

  test("a reply that would pass maxQueuedBytes fails alone", async () => {
    const echo = (
      await (await setUp({ limits: { maxQueuedBytes: 25e6 } })).connect({ protocol })
    ).getService<any>("Echo");
    const results = await Promise.allSettled([echo.make(10e6), echo.make(10e6), echo.make(10e6)]);
    expect(results[0].status).toBe("fulfilled");
    expect(results[2]).toMatchObject({ reason: { detail: { limit: "limits.maxQueuedBytes" } } });
    expect(await echo.echo(1)).toBe(1);
  });
});

test("a listener that has stopped reading is dropped, and not left to miss events", async () => {
  const { url, server, logs } = await setUp({ limits: { maxQueuedBytes: 1e6 } });
  const socket = await rawSocket(url);
  await socket.ask("evt:add", { key: "k", name: "Sold", info: {} });
  socket.ws.pause();
  for (let count = 0; count < 1000 && logs.length === 0; count++)
    await server.emitEvent(Sold, () => true, "x".repeat(1e5));
  expect(logs).toMatchObject([{ msg: expect.stringContaining("limits.maxQueuedBytes") }]);
  socket.ws.resume();
  expect((await socket.closed).code).toBe(1006);
});

test("version 3 sends the replies of one tick in one WebSocket message", async () => {
  const { connect, sockets, release } = await setUp();
  const echo = (await connect()).getService<any>("Echo");
  await echo.who();
  const calls = Array.from({ length: 64 }, () => echo.hold());
  await echo.echo(1);
  const tcp: any = sockets[0].connReq.raw.socket;
  const before = tcp.bytesWritten;
  release.open();
  await Promise.all(calls);
  // 64 frames with no body, under one WebSocket header of 4 bytes.
  expect(tcp.bytesWritten - before).toBe(64 * 10 + 4);
});

test("a ServiceSocket describes its connection, holds listeners, sends and closes", async () => {
  const { url, sockets, server } = await setUp();
  const peer = await rawSocket(url, undefined, { headers: { "x-trace": "7" } });
  await peer.ask("Echo.who", []);
  const [socket] = sockets;
  const seen: unknown[] = [];
  socket.on("message", ({ msg }) => seen.push(msg));
  socket.on("close", (code) => seen.push(code));
  expect([socket.clientName, socket.connReq.headers["x-trace"]]).toEqual(["app", "7"]);
  expect(socket.connectedAtDateTime).toBeInstanceOf(DateTime);

  socket.addListener("k", "Sold", { shop: 7 });
  expect(socket.getEventListeners("Sold")).toEqual([{ key: "k", info: { shop: 7 } }]);
  expect(socket.filterEventTargetKeys(["k", "other"])).toEqual(["k"]);
  await server.emitEvent(Sold, () => true, 1);
  expect(await peer.next()).toEqual(["evt:on", { keys: ["k"], data: 1 }]);
  socket.removeListener("k");
  expect(socket.getEventListeners("Sold")).toEqual([]);

  expect(await socket.send(randomUUID(), { name: "response", body: 1 })).toBe(
    '["response",1]'.length,
  );
  expect(await peer.next()).toEqual(["response", 1]);
  await peer.ask("Echo.echo", [2]);
  socket.close();
  expect((await peer.closed).code).toBe(1000);
  expect(seen).toEqual([{ name: "Echo.echo", body: [2] }, 1000]);
});
