import assert from "node:assert/strict";
import { once } from "node:events";
import { deflateSync } from "node:zlib";
import { allow, AutoUpdateService, defineService } from "trunkline";
import { defineState } from "trunkline/common";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { FORMATS, uint32, v3Format } from "../../protocol/wire.js";
import { Notes } from "../../support/documents.js";
import { startServer } from "../../support/server.js";
import { scaled } from "../scale.js";
import { fuzz } from "./fuzz.js";
import { mutateBytes, mutateTree } from "./mutations.js";
import { sampleUpdates } from "./sample-updates.js";
import { frameOf, mutateBody, sampleValues, takeApart } from "./samples.js";

/** Each blames the sender. */
const REFUSALS = new Set([
  ...["BAD_MESSAGE", "BAD_CLIENT_NAME", "VALIDATION_FAILED", "NOT_FOUND", "UNSUPPORTED"],
  ...["INVALID_TOKEN", "FORBIDDEN", "UNAUTHORIZED", "TOO_LARGE", "LIMIT_EXCEEDED"],
  "UPGRADE_REQUIRED",
]);
const BROKEN_FRAMING = 1002;

async function startTarget() {
  const open = { read: true, write: true } as const;
  const node = await startServer({
    services: [defineService("Echo", () => ({ echo: (value) => value })), AutoUpdateService],
    states: [allow(defineState("board"), open)],
    documents: [allow(Notes, open)],
    compression: true,
    // What a client may rightly leave behind is kept small, so that any growth is a leak.
    replay: { maxEvents: 50, maxBytes: 64 * 1024 },
    limits: { maxStateBytes: 4096, maxClientStates: 20, maxDocumentBytes: 4096 },
  });
  const bystander = await node.connect();
  let closes = 0;
  bystander.on("state", () => closes++);
  return {
    ...node,
    async expectHealthy() {
      expect(await bystander.send("Echo", "echo", [1])).toBe(1);
      expect(closes).toBe(0);
      expect(node.logs.slice(0, 3)).toEqual([]);
    },
  };
}

/** A socket that is opened again when the server has closed it, and after each 100 exchanges. */
function createPeer(urlOf: () => string, read: (data: Buffer) => any[]) {
  let ws: WebSocket | undefined;
  let uses = 0;
  onTestFinished(() => ws?.terminate());
  return {
    async open(greet: () => Promise<unknown> = async () => {}) {
      if (ws?.readyState === WebSocket.OPEN && ++uses % 100 !== 0) return;
      ws?.close(1000);
      ws = new WebSocket(urlOf());
      await once(ws, "open");
      await greet();
    },
    /** Gives what the server sent until `isDone`, or nothing if it closed for broken framing. */
    exchange(frames: Uint8Array[], isDone: (heard: any[]) => boolean) {
      const heard: any[] = [];
      return new Promise<any[] | undefined>((resolve, reject) => {
        ws!.removeAllListeners("message").removeAllListeners("close");
        ws!.on("message", (data: Buffer) => {
          heard.push(...read(data));
          if (isDone(heard)) resolve(heard);
        });
        ws!.on("close", (code) =>
          code === BROKEN_FRAMING ? resolve(undefined) : reject(new Error(`Closed with ${code}.`)),
        );
        for (const frame of frames) ws!.send(frame);
      });
    },
  };
}

function repliesIn(format, data: Buffer) {
  const messages: any[] = [];
  for (let at = 0; data.length > 1 && at < data.length;) {
    const frame = format.readFrame(data, at);
    messages.push({ id: frame.id, ...format.decode(frame, [frame.body], true) });
    at = frame.end;
  }
  return messages.filter(({ name }) => name === "response" || name === "error");
}

function sampleRequests(format, token: string) {
  const { base, updates, vector } = sampleUpdates();
  const listener = { key: "k", name: "E", info: { id: 1 } };
  const patch = [{ op: "add", path: "/list/0", value: { a: 1 } }];
  const greeting = [
    ["auth", token],
    ["evt:add", listener],
    ["state:set", { state: "board", value: { list: [] } }],
    ["doc:open", { key: "d", name: "notes", vector: Uint8Array.of(0) }],
    ["doc:update", { key: "d", update: base }],
  ];
  const commands = [
    ...greeting,
    ["evt:remove", { key: "k" }],
    ["evt:gets", { name: "E" }],
    ["evt:emit", { keys: ["k"], data: [new Date(0)] }],
    ["evt:emit", { name: "E", match: { id: 1 }, data: 1 }],
    ["evt:send", { name: "E", data: 1 }],
    [
      "evt:resume",
      { cursor: { node: "n", position: 1 }, listeners: [{ ...listener, hasGap: true }] },
    ],
    ["state:subscribe", { key: "s", state: "board" }],
    ["state:patch", { state: "board", patch, guards: [["/none", null]] }],
    ["doc:open", { key: "d", name: "notes/2", vector, generation: 0 }],
    ["doc:update", { key: "d", update: updates[0] }],
    ["doc:presence", { key: "d", id: 1, clock: 1, state: '{"name":"Ann"}' }],
  ];
  const calls = sampleValues(format).map((value) => ["Echo.echo", [value]]);
  const apart = (list) => list.map(([name, body]) => takeApart(format, { name, body }));
  return { greeting, pools: [apart(commands), apart(commands), apart(calls)] };
}

for (const format of FORMATS) {
  test(`a server answers each request of version ${format.version} once, and goes on serving`, async () => {
    const node = await startTarget();
    const { greeting, pools } = sampleRequests(format, await node.token());
    let count = 0;
    const peer = createPeer(
      () => `ws://127.0.0.1:${node.port}/ws?ver=${format.version}&clientId=${count}&clientName=app`,
      (data) => repliesIn(format, data),
    );
    const nextId = () =>
      format === v3Format
        ? ++count
        : `00000000-0000-4000-8000-${String(++count).padStart(12, "0")}`;
    const frameFor = (id, name, body) => {
      const packet = format.encode({ name, body });
      return frameOf(format, id, { ...packet, body: Buffer.concat(packet.parts) });
    };
    const has = (id) => (heard) => heard.some((reply) => reply.id === id);
    async function greet() {
      for (const [name, body] of greeting) {
        const id = nextId();
        await peer.exchange([frameFor(id, name, body)], has(id));
      }
    }

    const share = await fuzz(`A server, version ${format.version}`, {
      inputs: scaled(800, 30_000),
      make(random) {
        let packet = mutateBody(random, random.pick(pools));
        if (format === v3Format && random.chance(0.2)) {
          const { kind, flags, body } = packet;
          const deflated = Buffer.concat([uint32(body.length), deflateSync(body)]);
          packet = { kind, flags: flags | 8, body: mutateBytes(random, deflated) };
        }
        const id = nextId();
        const frame = frameOf(format, id, packet);
        const isFramed = random.chance(0.9);
        return { id, isFramed, frame: isFramed ? frame : mutateBytes(random, frame) };
      },
      async check({ id, isFramed, frame }) {
        await peer.open(greet);
        // Far from any id that a mutation makes.
        const last = format === v3Format ? 0x5a5a0000 + (count % 0xffff) : format.createId(0);
        const frames = [frame, frameFor(last, "Echo.echo", ["last"])];
        const isDone = (heard) => has(last)(heard) && (!isFramed || has(id)(heard));
        const heard = await peer.exchange(frames, isDone);
        if (!heard) return (assert.ok(!isFramed, "A sound frame closed the socket."), false);
        assert.equal(heard.find((reply) => reply.id === last).body, "last");
        for (const { name, body } of heard) {
          if (name === "error") assert.ok(REFUSALS.has(body.code), `${body.code}: ${body.message}`);
        }
        const replies = heard.filter((reply) => reply.id === id);
        if (isFramed) assert.ok(replies.length === 1, "A request was answered twice.");
        return replies[0]?.name === "response";
      },
    });
    expect(share).toBeGreaterThan(0.1);
    await node.expectHealthy();
  });
}

test("a server answers a request of version 1 or closes its socket, and goes on serving", async () => {
  const node = await startTarget();
  const command = "SdAutoUpdateService.getLastVersion";
  const sample = { uuid: "1", command, params: ["android"], clientName: "app" };
  const peer = createPeer(
    () => `ws://127.0.0.1:${node.port}/`,
    (data) => [JSON.parse(String(data))].filter(({ name }) => name === "response"),
  );
  const share = await fuzz("A server, version 1", {
    inputs: scaled(300, 15_000),
    make(random) {
      if (random.chance(0.2)) return mutateBytes(random, Buffer.from(JSON.stringify(sample)));
      return Buffer.from(JSON.stringify(mutateTree(random, sample, sample)) ?? "");
    },
    async check(frame) {
      await peer.open();
      const [reply] = (await peer.exchange([frame], (heard) => heard.length > 0)) ?? [];
      if (reply?.state === "error") assert.ok(REFUSALS.has(reply.body.code), reply.body.message);
      return reply?.state === "success";
    },
  });
  expect(share).toBeGreaterThan(0.1);
  await node.expectHealthy();
});
