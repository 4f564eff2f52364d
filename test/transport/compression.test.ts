import { randomBytes, randomUUID } from "node:crypto";
import { once } from "node:events";
import { deflateSync, inflateSync } from "node:zlib";
import { defineEvent, defineService, defineState } from "trunkline";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { WebSocketServer } from "ws";
import { rawSocket } from "../support/raw-socket.js";
import { connectClient, failureOf, makeServer, startServer } from "../support/server.js";

const MiB = 1024 * 1024;
const COMPRESSED = 8;
const Note = defineEvent<null, string>("Note");
const text = (size: number) => "trunk".repeat(size / 5);

async function start(options = {}) {
  const started: unknown[] = [];
  const Probe = defineService("Probe", () => ({
    echo: (value: unknown) => value,
    note: (label: unknown) => void started.push(label),
    async *texts(count: number) {
      for (let index = 0; index < count; index++) yield index + text(index % 2 ? 0 : 200_000);
    },
  }));
  const running = await startServer({ services: [Probe], compression: true, ...options });
  async function connect(clientOptions = {}) {
    const client = await running.connect(clientOptions);
    return { client, probe: client.getService<any>("Probe") as any };
  }
  return { ...running, started, connect, traffic: running.server.runtime.metrics };
}

/** A version 3 frame, written without Trunkline's codec. */
function frame(kind: number, id: number, body: Buffer | unknown[], flags = 0) {
  const bytes = Buffer.isBuffer(body) ? body : Buffer.from(JSON.stringify(body));
  const header = Buffer.from([kind, flags, 0, 0, 0, 0, 0, 0, 0, 0]);
  header.writeUInt32BE(id, 2);
  header.writeUInt32BE(bytes.length, 6);
  return Buffer.concat([header, bytes]);
}

function compressed(json: string, statedSize = json.length) {
  const size = Buffer.alloc(4);
  size.writeUInt32BE(statedSize);
  return Buffer.concat([size, deflateSync(json)]);
}

describe("between a client and a server", () => {
  test("a large value travels small both ways, with its types", async () => {
    const { connect, traffic } = await start();
    const { probe } = await connect();
    const value = { text: text(5 * MiB), at: new Date(5), bytes: new Uint8Array(1000).fill(7) };
    expect(await probe.echo(value)).toEqual(value);
    expect(traffic.bytesReceived).toBeLessThan(100_000);
    expect(traffic.bytesSent).toBeLessThan(100_000);
  });

  test("a body that is still large goes in chunks, and a request's progress keeps one total", async () => {
    const { connect, traffic } = await start();
    const { client, probe } = await connect();
    const totals: number[] = [];
    client.on("request-progress", ({ totalSize }) => totals.push(totalSize));
    const value = randomBytes(3 * MiB).toString("hex");
    expect((await probe.echo(value)) === value).toBe(true);
    expect(traffic.bytesSent).toBeLessThan(4 * MiB);
    expect([totals.length > 1, new Set(totals).size]).toEqual([true, 1]);
  }, 20_000);

  test.for([
    ["compression is off", { compression: undefined }, {}, text(100_000)],
    ["it is under the threshold", { compression: { threshold: 200_000 } }, {}, text(100_000)],
    ["it is over the limit", { limits: { maxInflatedBytes: 50_000 } }, {}, text(100_000)],
    ["the client speaks version 2", {}, { protocol: 2 }, text(100_000)],
    ["it does not shrink", {}, {}, randomBytes(100_000)],
  ] as const)("a message travels whole if %s", async ([, options, clientOptions, value]) => {
    const { connect, traffic } = await start(options);
    expect(await (await connect(clientOptions)).probe.echo(value)).toEqual(value);
    expect(traffic.bytesReceived).toBeGreaterThan(100_000);
    expect(traffic.bytesSent).toBeGreaterThan(100_000);
  });

  test("a platform with no compression streams goes without", async () => {
    vi.stubGlobal("DecompressionStream", undefined);
    onTestFinished(() => void vi.unstubAllGlobals());
    const { connect, traffic } = await start();
    expect(await (await connect()).probe.echo(text(100_000))).toBe(text(100_000));
    expect(traffic.bytesSent).toBeGreaterThan(100_000);
  });

  test("requests, events and items keep their order, whatever their sizes", async () => {
    const { server, connect, started } = await start();
    const { client, probe } = await connect();
    const order = Array.from({ length: 30 }, (_, index) => index);
    const padding = (index: number) => text(index % 3 ? 0 : 100_000);
    await Promise.all(order.map((index) => probe.note(index, padding(index))));
    expect(started).toEqual(order);

    const heard: number[] = [];
    await client.addListener(Note, null, (data) => void heard.push(parseInt(data)));
    await Promise.all(order.map((index) => server.broadcast(Note, index + padding(index))));
    await expect.poll(() => heard).toEqual(order);

    // Far more than the window, so it ends only if both sides count credit in inflated bytes.
    const items: number[] = [];
    for await (const item of await probe.texts(30)) items.push(parseInt(item));
    expect(items).toEqual(order);
  });

  test("a subscription to a large state resolves with its snapshot, and patches follow it", async () => {
    const { server, connect, traffic } = await start();
    const Board = defineState<any>("board");
    await server.setState(Board, { text: text(200_000), count: 0 });
    const board = await (await connect()).client.subscribeState(Board, () => {});
    expect(board.value?.text.length).toBe(200_000);
    await server.setState(Board, (old) => ({ ...old, count: 1 }));
    await expect.poll(() => board.value?.count).toBe(1);
    expect(traffic.bytesSent).toBeLessThan(20_000);
  });

  test("more sockets than there are jobs all get a large event", async () => {
    const { server, connect } = await start();
    const sizes: number[] = [];
    for (let count = 0; count < 20; count++) {
      const { client } = await connect();
      await client.addListener(Note, null, (data) => void sizes.push(data.length));
    }
    await server.broadcast(Note, text(100_000));
    await expect.poll(() => sizes).toEqual(Array(20).fill(100_000));
  });

  test("a call that is cancelled while it is compressed never runs, and the next one does", async () => {
    const { connect, started } = await start();
    const { client, probe } = await connect();
    const controller = new AbortController();
    const cancellable: any = client.getService<any>("Probe", { signal: controller.signal });
    const cancelled = failureOf(cancellable.note("cancelled", text(MiB)));
    const next = probe.note("next", text(MiB));
    controller.abort();
    await next;
    expect([(await cancelled).code, started]).toEqual(["CANCELLED", ["next"]]);
  });

  test("a request counts towards the bytes in flight at its inflated size", async () => {
    const { connect } = await start({ limits: { maxBytesInFlight: 50_000 } });
    const error = await failureOf((await connect()).probe.echo(text(100_000)));
    expect(error.detail.limit).toBe("limits.maxBytesInFlight");
  });
});

describe("the server, to a plain WebSocket", () => {
  const echo = JSON.stringify(["Probe.echo", [text(100_000)]]);

  async function open(options = {}) {
    const { url } = await start(options);
    const raw = await rawSocket(url, `ver=3&clientId=${randomUUID()}&clientName=app`);
    const [, greeting] = JSON.parse(String((await raw.nextBytes()).subarray(10)));
    let id = 0;
    async function ask(body, flags = 0) {
      raw.ws.send(frame(1, ++id, body, flags));
      const reply = await raw.nextBytes();
      return { flags: reply[1], body: reply.subarray(10) };
    }
    const refusal = async (body, flags = COMPRESSED) =>
      JSON.parse(String((await ask(body, flags)).body))[1];
    return { greeting, ask, refusal };
  }

  test("offers compression, and uses it only once asked", async () => {
    const { greeting, ask } = await open();
    expect(greeting.features).toContain("compress");
    expect(greeting.compression).toEqual({ threshold: 16 * 1024, maxInflatedBytes: 16 * MiB });
    expect((await ask(compressed(echo), COMPRESSED)).flags).toBe(0);
    await ask(["compress"]);
    const { flags, body } = await ask(Buffer.from(echo));
    expect([flags, body.readUInt32BE()]).toEqual([COMPRESSED, 100_002]);
    expect(JSON.parse(String(inflateSync(body.subarray(4))))).toBe(text(100_000));
  });

  test("neither offers nor takes it by default", async () => {
    const { greeting, refusal } = await open({ compression: undefined });
    expect(greeting.features).not.toContain("compress");
    expect((await refusal(["compress"], 0)).code).toBe("UNSUPPORTED");
    expect((await refusal(compressed(echo))).code).toBe("BAD_MESSAGE");
  });

  test("refuses a body that inflates past the limit, or not as stated, and goes on", async () => {
    const { ask, refusal } = await open({ limits: { maxInflatedBytes: MiB } });
    const bomb = " ".repeat(32 * MiB);
    expect(await refusal(compressed(bomb))).toMatchObject({
      code: "TOO_LARGE",
      detail: { limit: "limits.maxInflatedBytes", max: MiB },
    });
    const malformed = [
      compressed(bomb, 1000),
      compressed(echo, echo.length + 1),
      compressed(echo).subarray(0, 40),
      Buffer.from([0, 0, 0, 9, 1, 2, 3]),
      Buffer.from([0, 0]),
    ];
    for (const body of malformed) {
      const { code, message } = await refusal(body);
      expect([code, message]).toEqual(["BAD_MESSAGE", expect.stringMatching(/compressed body/)]);
    }
    for (const json of ["[", "7", "[".repeat(2000) + "]".repeat(2000)]) {
      expect((await refusal(compressed(json))).code).toBe("BAD_MESSAGE");
    }
    expect(String((await ask(["Probe.echo", [1]])).body)).toBe("1");
  });
});

describe("the client, to a plain WebSocket server", () => {
  /** Answers each call with the next of `bodies`, and closes after the last. */
  async function connectTo(bodies: Buffer[]): Promise<any> {
    const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => server.close());
    server.on("connection", (ws) => {
      const compression = { threshold: 1024, maxInflatedBytes: 8 * MiB };
      const greeting = { limits: { maxMessageBytes: MiB }, features: ["compress"], compression };
      ws.send(frame(1, 0, ["hello", greeting]));
      ws.on("message", (data: Buffer) => {
        for (let at = 0; at + 10 <= data.length; at += 10 + data.readUInt32BE(at + 6)) {
          if (!String(data.subarray(at + 10)).startsWith('["Probe.')) continue;
          ws.send(frame(2, data.readUInt32BE(at + 2), bodies.shift()!, COMPRESSED));
          if (bodies.length === 0) ws.close();
        }
      });
    });
    await once(server, "listening");
    const url = `http://127.0.0.1:${(server.address() as any).port}`;
    return (await connectClient({ url, maxReconnectCount: 0 })).getService<any>("Probe");
  }

  test("fails the call whose answer inflates past the limit, or not as stated, and goes on", async () => {
    const bomb = " ".repeat(32 * MiB);
    const cut = compressed(JSON.stringify(text(100_000))).subarray(0, 40);
    const probe = await connectTo([compressed(bomb), compressed(bomb, 1000), cut, compressed("7")]);
    expect((await failureOf(probe.get())).code).toBe("TOO_LARGE");
    expect((await failureOf(probe.get())).message).toMatch(/does not inflate to the 1000 bytes/);
    expect((await failureOf(probe.get())).code).toBe("BAD_MESSAGE");
    expect(await probe.get()).toBe(7);
  });

  test("delivers an answer that it is still inflating when the socket closes", async () => {
    const probe = await connectTo([compressed(JSON.stringify(text(5 * MiB)))]);
    expect((await probe.get()).length).toBe(5 * MiB);
  });
});

test("bad options are refused by name", () => {
  expect(() => makeServer({ compression: { threshold: 10 } })).toThrow(/compression.threshold/);
  expect(() => makeServer({ compression: { level: 9 } as any })).toThrow(/compression.level/);
});
