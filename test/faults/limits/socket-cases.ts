import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { deflateSync } from "node:zlib";
import { createServiceClient } from "trunkline/client";
import { expect, onTestFinished } from "vitest";
import { frame } from "../../support/raw-socket.js";
import { failureOf } from "../../support/server.js";
import { filling, KiB, type Lab, type LimitCase, MiB, repeat, times } from "./lab.js";

const CHUNK = Buffer.alloc(300 * KiB, " ");

const callOf = (method: string, size: number) => {
  const wrap = (text: string) => [`Probe.${method}`, [text]];
  return wrap(filling(size, wrap)) as [string, [string]];
};

/** The error in a version 2 or 3 answer. */
function errorIn([name, body]) {
  expect(name).toBe("error");
  return body;
}

async function closeOf(socket: Awaited<ReturnType<Lab["raw"]>>) {
  const { code, reason } = await socket.closed;
  return { code, message: reason };
}

function v3Frame(body: Buffer, flags = 0) {
  const header = Buffer.of(1, flags, 0, 0, 0, 1, 0, 0, 0, 0);
  header.writeUInt32BE(body.length, 6);
  return Buffer.concat([header, body]);
}

/** Gives a function that sends a version 3 frame, and gives the body of the answer. */
async function v3Socket(lab: Lab) {
  const socket = await lab.raw("ver=3&clientId=a&clientName=app");
  await socket.nextBytes();
  async function ask(bytes: Buffer) {
    socket.ws.send(bytes);
    return JSON.parse((await socket.nextBytes()).subarray(10).toString());
  }
  return { socket, ask };
}

export const SOCKET_CASES: LimitCase[] = [
  {
    row: "limits.maxMessageBytes",
    by: "a request",
    quick: 64 * KiB,
    async run(lab, max) {
      const [, [text]] = callOf("size", max);
      expect(await (await lab.service()).size(text)).toBe(text.length);
      const socket = await lab.raw();
      socket.ws.send(frame(max < CHUNK.length ? " ".repeat(max + 1) : CHUNK, { size: max + 1 }));
      return errorIn(await socket.answer());
    },
  },
  {
    row: "limits.maxMessageBytes",
    by: "a result",
    quick: 64 * KiB,
    async run(lab, max) {
      const probe = await lab.service();
      expect((await probe.make(max - 2)).length).toBe(max - 2);
      return failureOf(probe.make(max - 1));
    },
  },
  {
    row: "limits.maxInflatedBytes",
    quick: 64 * KiB,
    options: { compression: true },
    async run(lab, max) {
      const { ask } = await v3Socket(lab);
      function send(size: number) {
        const stated = Buffer.alloc(4);
        stated.writeUInt32BE(size);
        const deflated = deflateSync(JSON.stringify(callOf("size", size)));
        return ask(v3Frame(Buffer.concat([stated, deflated]), 8));
      }
      expect(await send(max)).toBe(callOf("size", max)[1][0].length);
      return errorIn(await send(max + 1));
    },
  },
  {
    row: "limits.maxConnections",
    quick: 20,
    async run(lab, max) {
      const sockets = await repeat(max, () => lab.raw());
      expect(await sockets.at(-1)!.ask("Probe.count", [])).toEqual(["response", 0]);
      expect((await lab.metrics()).connections).toBe(max);
      return closeOf(await lab.raw());
    },
  },
  {
    row: "limits.maxUnfinishedMessages",
    async run(lab, max) {
      const socket = await lab.raw();
      const begin = () => (socket.ws.send(frame(CHUNK, { size: 4 * MiB })), socket.next());
      for (let count = 0; count < max; count++) expect((await begin())[0]).toBe("progress");
      return errorIn(await begin());
    },
  },
  {
    row: "limits.maxUnfinishedBytes",
    quick: 3 * CHUNK.length,
    async run(lab, max) {
      const socket = await lab.raw();
      const uuids = times(16, () => randomUUID());
      function send(at: number) {
        const place = { uuid: uuids[at % 16], index: Math.floor(at / 16), size: 100 * MiB };
        socket.ws.send(frame(CHUNK, place));
        return socket.next();
      }
      const fitting = Math.floor(max / CHUNK.length);
      for (let at = 0; at < fitting; at++) expect((await send(at))[0]).toBe("progress");
      return errorIn(await send(fitting));
    },
  },
  {
    row: "limits.maxCallsInFlight",
    quick: 50,
    async run(lab, max) {
      const probe = await lab.service();
      const calls = Promise.all(times(max, () => probe.hold()));
      await lab.untilHeld(max);
      const refusal = await failureOf(probe.count());
      await Promise.all([lab.release(), calls]);
      return refusal;
    },
  },
  {
    row: "limits.maxBytesInFlight",
    quick: 64 * KiB,
    async run(lab, max) {
      const probe = await lab.service();
      const calls = Promise.all(times(8, () => probe.hold(...callOf("hold", max / 8)[1])));
      await lab.untilHeld(8);
      const refusal = await failureOf(probe.count());
      await Promise.all([lab.release(), calls]);
      return refusal;
    },
  },
  {
    row: "limits.maxQueuedBytes",
    quick: 16 * MiB,
    async run(lab, max) {
      const socket = await lab.raw();
      socket.ws.pause();
      // The chunk under way counts twice, so the first 16 leave room for it. The last is larger than
      // what the system's own buffers can take off the queue.
      const sizes = [...times(16, () => max / 16 - 32 * KiB), 15 * MiB];
      for (const [at, size] of sizes.entries()) {
        socket.ws.send(frame(JSON.stringify(["Probe.make", [size]])));
        await expect.poll(async () => (await lab.metrics()).calls).toBe(at + 1);
        expect((await lab.metrics()).errors).toBe(at < 16 ? 0 : 1);
      }
      socket.ws.resume();
      const isError = (bytes: Buffer) => bytes.toString("utf8", 28, 36) === '["error"';
      await expect.poll(() => socket.received.some(isError)).toBe(true);
      return JSON.parse(socket.received.find(isError)!.toString("utf8", 28))[1];
    },
  },
  {
    row: "Arguments",
    async run(lab, max) {
      const probe = await lab.service();
      expect(await probe.count(...times(max, Number))).toBe(max);
      return failureOf(probe.count(...times(max + 1, Number)));
    },
  },
  {
    row: "Nesting, sent",
    async run(lab, max) {
      const probe = await lab.service();
      expect(JSON.stringify(await probe.nest(1 + max))).toHaveLength(2 * (1 + max) + 1);
      return failureOf(probe.nest(1 + max + 1));
    },
  },
  {
    row: "Nesting, received",
    async run(lab, max) {
      const { ask } = await v3Socket(lab);
      const nested = (depth: number) => "[".repeat(depth - 1) + "]".repeat(depth - 1);
      const send = (depth: number) => ask(v3Frame(Buffer.from(`["Probe.count",${nested(depth)}]`)));
      expect(await send(max)).toBe(1);
      return errorIn(await send(max + 1));
    },
  },
  ...[
    ["Client name", "clientId=a&clientName="],
    ["Client id", "clientName=a&clientId="],
  ].map(([row, query]) => ({
    row,
    async run(lab: Lab, max: number) {
      const open = (length: number) => lab.raw(`ver=2&${query}${"a".repeat(length)}`);
      expect(await (await open(max)).ask("Probe.count", [])).toEqual(["response", 0]);
      return closeOf(await open(max + 1));
    },
  })),
  {
    row: "Frame",
    async run(lab, max) {
      const { socket } = await v3Socket(lab);
      const batch = (size: number) =>
        Buffer.concat(
          [max / 2, size - max / 2].map((part, at) => {
            const bytes = v3Frame(Buffer.from(JSON.stringify(callOf("size", part - 10))));
            bytes.writeUInt32BE(at + 1, 2);
            return bytes;
          }),
        );
      socket.ws.send(batch(max));
      await expect.poll(lab.metrics).toMatchObject({ calls: 2, errors: 0 });
      socket.ws.send(batch(max + 1));
      // The code says it all: `ws` closes the socket itself, and gives no reason.
      expect((await socket.closed).code).toBe(1009);
      return { code: 1009 };
    },
  },
  {
    row: "Waiting requests",
    options: { holdsAdmission: true },
    async run(lab, max) {
      const socket = await lab.raw();
      const call = JSON.stringify(callOf("size", max / 16));
      for (let count = 0; count < 64; count++) socket.ws.send(frame(call));
      await expect.poll(async () => (await lab.metrics()).bytesReceived).toBeGreaterThan(max);
      await sleep(200);
      expect((await lab.metrics()).bytesReceived).toBeLessThan(1.5 * max);
      await lab.release();
      await expect.poll(lab.metrics).toMatchObject({ calls: 64, errors: 0 });
    },
  },
  {
    row: "Closing",
    async run(lab) {
      const { ws } = await lab.raw();
      ws.pause();
      ws.send("Text, for which the server closes the socket.");
      // Its pings keep the heartbeat from dropping it, and `ws` alone would wait for 30 s.
      await expect.poll(async () => (ws.ping(), (await lab.metrics()).connections)).toBe(0);
    },
  },
  {
    row: "Waiting calls",
    async run({ url }, max) {
      const client = createServiceClient("app", { url, connectTimeout: 60_000 });
      onTestFinished(() => client.close());
      const connecting = client.connect();
      const calls = Promise.all(times(max, () => client.send("Probe", "count")));
      const refusal = await failureOf(client.send("Probe", "count"));
      await Promise.all([connecting, calls]);
      return refusal;
    },
  },
  {
    row: "Validation issues",
    async run(lab, max) {
      const probe = await lab.service();
      for (const count of [max, max + 1]) {
        const { detail } = await failureOf(probe.numbers(times(count, String)));
        expect(detail.issues).toHaveLength(max);
      }
    },
  },
  {
    row: "rateLimit.maxKeys",
    quick: 20,
    options: { rateLimit: { defaultRule: { windowMs: 600_000, maxRequests: 1 } } },
    async run(lab, max) {
      const probe = await lab.service();
      await repeat(max, () => probe.count());
      return failureOf(probe.count());
    },
  },
];
