import { once } from "node:events";
import { connect } from "node:net";
import { defineService } from "trunkline";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, startServer } from "../support/server.js";

checkForLeaks();

const head = (method: string, length: number) =>
  `POST /api/Work/${method} HTTP/1.1\r\nhost: a\r\nx-sd-client-name: app\r\ncontent-length: ${length}\r\n\r\n`;

async function setUp(limits) {
  const Work = defineService("Work", (ctx) => ({
    echo: (value) => value,
    big: () => "x".repeat(100_000),
    wait: () => once(ctx.signal, "abort"),
    async *stream() {
      for (;;) yield "x".repeat(10_000);
    },
  }));
  const started = await startServer({ services: [Work], limits });
  function send(text: string) {
    const socket = connect(started.port, "127.0.0.1").on("error", () => {});
    onTestFinished(() => void socket.destroy());
    socket.write(text);
    return socket;
  }
  /** "ok", or the limit that refuses a call with this many bytes. */
  async function probe(size = 4) {
    const response = await fetch(`${started.url}/api/Work/echo`, {
      method: "POST",
      headers: { "x-sd-client-name": "app" },
      body: JSON.stringify(["x".repeat(size - 4)]),
    });
    const body: any = await response.json();
    return response.ok ? "ok" : body.detail.limit;
  }
  return { ...started, send, probe, running: () => started.server.getMetrics().callsInFlight };
}

test("calls and uploads share maxHttpRequests, and a caller that goes frees its place", async () => {
  const { send, probe, running, connect, token } = await setUp({ maxHttpRequests: 1 });
  const client = await connect();
  await client.auth(await token());
  const upload = () => client.uploadFile([{ name: "a.txt", data: "a" }]);
  const socket = send(`${head("wait", 2)}[]`);
  await expect.poll(running).toBe(1);
  expect(await probe()).toBe("limits.maxHttpRequests");
  expect((await failureOf(upload())).detail.limit).toBe("limits.maxHttpRequests");
  socket.destroy();
  await expect.poll(probe).toBe("ok");
  expect(await upload()).toHaveLength(1);
  expect(await probe()).toBe("ok");
});

test("the bytes of a body count as they come, and not as they are claimed", async () => {
  const { send, probe } = await setUp({ maxHttpBytes: 1000 });
  const socket = send(head("echo", 1000) + " ".repeat(600));
  await expect.poll(() => probe(401)).toBe("limits.maxHttpBytes");
  expect(await probe(400)).toBe("ok");
  socket.destroy();
  await expect.poll(() => probe(1000)).toBe("ok");
  expect(await probe(1001)).toBe("limits.maxHttpBytes");
});

test("a body with no stated length stops at maxMessageBytes", async () => {
  const { send } = await setUp({ maxMessageBytes: 255 });
  const chunked = head("echo", 0).replace("content-length: 0", "transfer-encoding: chunked");
  const answer = await send(`${chunked}100\r\n${" ".repeat(256)}\r\n`).toArray();
  expect(answer.join("")).toMatch(/^HTTP\/1.1 413[^]*limits.maxMessageBytes/);
});

test("a body that stalls for a minute gives up its place, and a running call does not", async () => {
  vi.useFakeTimers({ toFake: ["setInterval", "clearInterval"] });
  onTestFinished(() => void vi.useRealTimers());
  const { send, probe, running } = await setUp({ maxHttpRequests: 2 });
  send(`${head("wait", 2)}[]`);
  const stalled = send(`${head("echo", 10)}[`);
  await vi.waitUntil(() => running() === 1, { timeout: 20_000 });
  expect(await probe()).toBe("limits.maxHttpRequests");
  vi.advanceTimersByTime(50_000);
  expect(await probe()).toBe("limits.maxHttpRequests");
  vi.advanceTimersByTime(20_000);
  expect((await stalled.toArray()).join("")).toContain("MESSAGE_EXPIRED");
  expect(await probe()).toBe("ok");
  expect(running()).toBe(1);
});

test.for(["wait", "big", "stream"])(
  "pipelined calls of %s end with their connection",
  async (method) => {
    const { send, probe, running } = await setUp({ maxHttpRequests: 20 });
    const socket = send(`${head("stream", 2)}[]${`${head(method, 2)}[]`.repeat(19)}`);
    await expect.poll(running).toBe(20);
    expect(await probe()).toBe("limits.maxHttpRequests");
    socket.destroy();
    await expect.poll(running).toBe(0);
    send(`${head("wait", 2)}[]`.repeat(20));
    await expect.poll(running).toBe(20);
  },
);
