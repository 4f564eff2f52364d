import { randomUUID } from "node:crypto";
import { once } from "node:events";
import type { Socket } from "node:net";
import { signJwt } from "trunkline";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { SECRET } from "../support/server.js";
import { seededNumbers } from "./load-loops.js";
import { IS_LONG, scaled, SEED } from "./scale.js";
import { startProcess } from "./server-process.js";

const HELD = scaled(500, 10_000);
const CHURNED = scaled(1000, 100_000);
const WARM_UP = scaled(500, 3000);
const MiB = 1024 ** 2;
/** Code that is compiled late, and tables that stay at their largest. */
const SLACK = scaled(1, 2) * MiB;

/** A version 3 frame. Trunkline's own client would cost the test more than it costs the server. */
function frameOf(id: number, message: unknown[]) {
  const body = Buffer.from(JSON.stringify(message));
  const header = Buffer.from([1, 0, 0, 0, 0, id, 0, 0, 0, 0]);
  header.writeUInt32BE(body.length, 6);
  return Buffer.concat([header, body]);
}

async function open(port: number, serial: number) {
  // Closed connections keep their ports for a minute, and one address has too few.
  const localAddress = `127.0.0.${IS_LONG && process.platform === "linux" ? 1 + (serial % 200) : 1}`;
  const query = `ver=3&clientName=app&clientId=${randomUUID()}`;
  const ws = new WebSocket(`ws://127.0.0.1:${port}/ws?${query}`, { localAddress });
  const closed = new Promise((resolve) => ws.on("close", resolve));
  let tcp!: Socket;
  let text = "";
  ws.on("upgrade", ({ socket }) => (tcp = socket));
  ws.on("message", (data: Buffer) => (text += data.toString("latin1", 0, 4096)));
  await once(ws, "open");
  ws.on("error", () => {});
  async function until(word: string) {
    while (!text.includes(word)) {
      const isClosed = await Promise.race([once(ws, "message").then(() => false), closed]);
      if (isClosed) throw new Error(`A socket closed before ${word}: ${text}`);
    }
    if (text.includes('["error"')) throw new Error(text);
  }
  const send = (...messages: unknown[][]) =>
    ws.send(Buffer.concat(messages.map((message) => frameOf(++count, message))));
  let count = 0;
  return { ws, tcp, closed, send, until };
}

type Peer = Awaited<ReturnType<typeof open>>;

/** Each has an id of its own, so that whatever is kept by key would pile up. */
function joinUp({ send }: Peer, token: string) {
  const id = randomUUID();
  send(
    ["auth", token],
    ["evt:add", { key: `${id}:event`, name: "told", info: { id } }],
    ["state:subscribe", { key: `${id}:state`, state: `board/${id}` }],
    ["Work.echo", ["joined"]],
  );
}

const ACTIVITIES: ((peer: Peer, token: string) => unknown)[] = [
  () => {},
  joinUp,
  (peer, token) => (joinUp(peer, token), peer.until("joined")),
  (peer, token) => (joinUp(peer, token), peer.send(["Work.wait", []]), peer.until('"version"')),
  (peer) => (peer.send(["Work.stream", []]), peer.until("stream")),
  (peer, token) => {
    const vector = { __type__: "Uint8Array", data: [0, 1] };
    const json = JSON.stringify(["doc:open", { key: "d", name: `notes/${randomUUID()}`, vector }]);
    const frame = Buffer.alloc(15 + json.length);
    frame.set([1, 3, 0, 0, 0, 9]);
    frame.writeUInt32BE(frame.length - 10, 6);
    frame.writeUInt32BE(json.length, 10);
    frame.write(json, 14);
    peer.send(["auth", token]);
    peer.ws.send(frame);
    return peer.until("sync");
  },
  // The start of a WebSocket frame whose rest never comes.
  ({ tcp }) => tcp.write(Buffer.of(0x82, 0xfe, 0x10, 0x00, 1, 2, 3, 4, 5)) && tcp.end(),
];

const ENDINGS: ((peer: Peer) => void)[] = [
  ({ ws }) => ws.close(1000),
  ({ ws }) => ws.terminate(),
  ({ tcp }) => (tcp.writableEnded ? tcp.destroy() : tcp.resetAndDestroy()),
];

/** Runs `visit` for each number below `total`, 50 at a time. */
async function inLanes(total: number, visit: (serial: number) => Promise<unknown>) {
  let next = 0;
  const lane = async () => {
    while (next < total) await visit(next++);
  };
  await Promise.all(Array.from({ length: 50 }, lane));
}

const inMiB = ({ live, rss }) =>
  `${(live / MiB).toFixed(1)} MiB live, ${(rss / MiB).toFixed(0)} MiB resident`;

test(`memory returns to its baseline after ${HELD} connections are held and ${CHURNED} churned (seed ${SEED})`, async () => {
  const child = startProcess("connections-server.ts");
  onTestFinished(child.kill);
  const port = await child.ask("start", SECRET);
  const users = Array.from({ length: 100 }, (_, at) => ({ sub: `u${at}`, roles: [], data: {} }));
  const tokens = await Promise.all(users.map((user) => signJwt(SECRET, user)));
  const choices = seededNumbers(CHURNED, ACTIVITIES.length * ENDINGS.length - 1);
  const report = (stage: string, memory) => IS_LONG && console.log(`${stage}: ${inMiB(memory)}`);

  const churn = (total: number) =>
    inLanes(total, async (serial) => {
      const peer = await open(port, serial);
      await ACTIVITIES[choices[serial] % ACTIVITIES.length](peer, tokens[serial % 100]);
      ENDINGS[Math.floor(choices[serial] / ACTIVITIES.length)](peer);
      await peer.closed;
    });

  async function hold(total: number) {
    const peers: Peer[] = [];
    await inLanes(total, async (serial) => {
      const peer = await open(port, serial);
      peers.push(peer);
      joinUp(peer, tokens[serial % 100]);
      await peer.until("joined");
    });
    await child.ask("tell");
    await Promise.all(peers.map(({ until }) => until("to all")));
    expect((await child.ask("count")).connections).toBe(total);
    const memory = await child.ask("memory");
    for (const [at, peer] of peers.entries()) ENDINGS[at % ENDINGS.length](peer);
    return memory;
  }

  async function settle(ceiling = Infinity) {
    const nothing = { connections: 0, callsInFlight: 0, sockets: 0 };
    await expect.poll(() => child.ask("count"), { interval: 100 }).toEqual(nothing);
    let memory;
    const live = async () => (memory = await child.ask("memory")).live;
    await expect.poll(live, { interval: 250 }).toBeLessThan(ceiling);
    return memory;
  }

  await hold(HELD / 10);
  await settle();
  await churn(WARM_UP);
  await settle();
  await child.ask("outlastReplay");
  const baseline = await settle();
  report(`Seed ${SEED}. Baseline`, baseline);

  const holding = await hold(HELD);
  report(`Holding ${HELD}`, holding);
  expect(holding.live).toBeGreaterThan(baseline.live + SLACK);
  report("After holding", await settle(baseline.live + SLACK));
  await churn(CHURNED);
  report(`After churning ${CHURNED}`, await settle(baseline.live + SLACK));
});
