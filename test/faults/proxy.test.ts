import { setTimeout as sleep } from "node:timers/promises";
import { defineService } from "trunkline";
import { createServiceClient } from "trunkline/client";
import { defineEvent, PROTOCOL_CONFIG } from "trunkline/common";
import { expect, onTestFinished, test } from "vitest";
import { startProxy } from "../support/proxy.js";
import { createRandom } from "../support/random.js";
import { startServer } from "../support/server.js";
import { createFaultyRelay } from "./proxy-relay.js";
import { IS_LONG, scaled, SEED } from "./scale.js";

const CLIENTS = 8;
/** How many connections are cut before a test lets the network heal. */
const CUTS = scaled(25, 400);
/** Past the 25 s in which a client gives up a silent connection. */
const PATIENCE = { timeout: 50_000 };
const LOST = ["NOT_SENT", "OUTCOME_UNKNOWN"];
const CHUNKED = "x".repeat(PROTOCOL_CONFIG.SPLIT_MESSAGE_SIZE + 1);

/** Repeats a step for as long as it fails for want of a connection. */
async function insist(step: () => Promise<unknown>) {
  for (;;) {
    try {
      return await step();
    } catch (error: any) {
      if (![...LOST, "CONNECT_FAILED"].includes(error.code)) throw error;
    }
  }
}

/** A server, and clients that reach it only over a bad network. */
async function startRig(protocol: 2 | 3, options) {
  const node = await startServer(options);
  const network = createFaultyRelay(SEED, { silences: IS_LONG });
  const proxy = await startProxy(node.port, network.relay);
  const errors: unknown[] = [];
  const clients = Array.from({ length: CLIENTS }, () => {
    const client = createServiceClient("app", { url: proxy.url, protocol });
    client.on("error", (error) => errors.push(error));
    onTestFinished(() => client.close());
    return client;
  });
  await Promise.all(clients.map((client) => insist(() => client.connect())));

  /** Repeats `step` in some loops for each client, until enough has gone wrong and all have ended. */
  async function run(loops: number, step: (client) => Promise<unknown>, isEnough = () => true) {
    let running = 0;
    const failures: unknown[] = [];
    for (const client of Array(loops).fill(clients).flat()) {
      running++;
      void (async () => {
        while (network.isFaulty) await step(client);
      })()
        .catch((error) => failures.push(error))
        .finally(() => running--);
    }
    const isOver = () => failures.length > 0 || (proxy.connections >= CLIENTS + CUTS && isEnough());
    await expect
      .poll(isOver, { timeout: scaled(40_000, 300_000) })
      .toBe(true)
      .finally(() => (network.isFaulty = false));
    await expect.poll(() => running, { ...PATIENCE, message: `Unsettled, seed ${SEED}` }).toBe(0);
    expect([...failures, ...errors], `seed ${SEED}`).toEqual([]);
    await expect.poll(() => clients.every(({ connected }) => connected), PATIENCE).toBe(true);
    for (const [kind, count] of Object.entries(network.counts)) {
      expect(count, kind).toBeGreaterThan(0);
    }
    expect(node.logs).toEqual([]);
  }

  function report(name: string, figures: object) {
    if (!IS_LONG) return;
    const all = JSON.stringify({ ...figures, faults: network.counts });
    console.log(`${name}, version ${protocol}, with TRUNKLINE_SEED=${SEED}: ${all}`);
  }
  return { node, proxy, clients, run, report };
}

test.for([2, 3] as const)(
  "each call of version %i settles, and runs at most once",
  async (protocol) => {
    const runs: number[] = [];
    const Work = defineService("Work", () => ({
      async run(id: number, delay: number, padding: string) {
        runs[id]++;
        if (delay > 0) await sleep(delay);
        return { id, padding };
      },
    }));
    const rig = await startRig(protocol, { services: [Work] });
    const { int, pick, chance } = createRandom(SEED);
    const outcomes: string[] = [];
    const totals = { answered: 0, chunked: 0, NOT_SENT: 0, OUTCOME_UNKNOWN: 0 };

    async function call(client) {
      const id = runs.push(0) - 1;
      const padding = chance(0.01) ? CHUNKED : "x".repeat(pick([0, 10, 2000]));
      try {
        const result = await client.send("Work", "run", [id, pick([0, 0, int(1, 20)]), padding]);
        expect(result.id === id && result.padding === padding).toBe(true);
        outcomes[id] = "answered";
        if (padding === CHUNKED) totals.chunked++;
      } catch (error: any) {
        if (!LOST.includes(error.code)) throw error;
        outcomes[id] = error.code;
      }
      totals[outcomes[id]]++;
      await sleep(int(0, 30));
    }
    await rig.run(4, call, () => totals.NOT_SENT > 0 && totals.answered > 100);
    await rig.node.server.close();

    const allowed = { answered: [1], NOT_SENT: [0], OUTCOME_UNKNOWN: [0, 1] };
    const calls = runs.map((count, id) => ({ id, count, outcome: outcomes[id] }));
    const wrong = calls.filter(({ count, outcome }) => !allowed[outcome].includes(count));
    expect(wrong, `seed ${SEED}`).toEqual([]);
    const unknown = calls.filter(({ outcome }) => outcome === "OUTCOME_UNKNOWN");
    expect(new Set(unknown.map(({ count }) => count))).toEqual(new Set([0, 1]));
    if (IS_LONG) expect(totals.chunked).toBeGreaterThan(0);
    rig.report("Calls", totals);
  },
);

test("each stream gives its items in order, and ends on both sides", async () => {
  let open = 0;
  const Count = defineService("Count", () => ({
    async *upTo(count: number, size: number) {
      open++;
      try {
        for (let item = 0; item < count; item++) yield [item, "x".repeat(size)];
      } finally {
        open--;
      }
    },
  }));
  const rig = await startRig(3, { services: [Count] });
  const { int, pick } = createRandom(SEED);
  const totals = { whole: 0, cutShort: 0, neverBegun: 0 };

  async function read(client) {
    // The longest needs more credit than a stream starts with.
    const count = pick([1, 5, 5, 300]);
    let next = 0;
    try {
      for await (const [item] of client.send("Count", "upTo", [count, int(0, 200)])) {
        if (item !== next++) throw new Error(`Item ${item} came in place of ${next - 1}.`);
      }
      expect(next).toBe(count);
      totals.whole++;
    } catch (error: any) {
      if (!LOST.includes(error.code)) throw error;
      totals[next > 0 ? "cutShort" : "neverBegun"]++;
    }
    await sleep(int(0, 60));
  }
  await rig.run(2, read, () => totals.whole > 10 && totals.cutShort > 0);
  await expect.poll(() => open, PATIENCE).toBe(0);
  rig.report("Streams", totals);
});

const Tick = defineEvent<unknown, { number: number; padding: string }>("Tick");

/** What a listener was sent: the number of each event, and "gap" for each report of one. */
type Heard = (number | "gap")[];

/**
 * Counts what a listener missed, and throws for a repeat, a swap, or a miss with no gap of its own.
 * Version 2 learns of a gap from a reply, so the events that came with that reply may be heard first.
 */
function countMissed(heard: Heard, protocol: 2 | 3) {
  let [last, missed, isGapOwed] = [0, 0, false];
  const fail = (at: number) => {
    const around = heard.slice(Math.max(0, at - 5), at + 5);
    throw new Error(`With seed ${SEED}, a listener heard ${around}.`);
  };
  heard.forEach((entry, at) => {
    if (entry === "gap") return void (isGapOwed = false);
    const skipped = entry - last - 1;
    if (skipped < 0 || (skipped > 0 && isGapOwed)) fail(at);
    if (skipped > 0 && heard[at - 1] !== "gap") isGapOwed = protocol === 2 || fail(at);
    missed += skipped;
    last = entry;
  });
  if (isGapOwed) fail(heard.length);
  return missed;
}

test.for([
  { protocol: 3, maxEvents: 100_000, misses: false },
  { protocol: 3, maxEvents: 20, misses: true },
  { protocol: 2, maxEvents: 100_000, misses: true },
] as const)(
  "each event of version $protocol comes once and in order, or is reported missed, with $maxEvents kept",
  async ({ protocol, maxEvents, misses }) => {
    const rig = await startRig(protocol, {
      replay: { maxEvents, maxBytes: 2 ** 28, windowMs: 600_000 },
    });
    const { chance } = createRandom(SEED);
    const logs = rig.clients.map((): Heard => []);
    const listen = (client, heard: Heard) =>
      client.addListener(Tick, {}, ({ number }) => heard.push(number), {
        onGap: () => heard.push("gap"),
      });
    await Promise.all(rig.clients.map((client, at) => insist(() => listen(client, logs[at]))));

    let emitted = 0;
    const emit = () =>
      rig.node.server.broadcast(Tick, {
        number: ++emitted,
        // Seldom, or more would be sent than this network can carry, and no client could catch up.
        padding: "x".repeat(chance(0.01) ? 10_000 : 0),
      });
    await rig.run(
      1,
      () => emit().then(() => sleep(40)),
      () => !misses || logs.flat().includes("gap"),
    );
    // A connection may be dead and not know it yet, so one last event is not enough.
    const haveCaughtUp = async () => {
      await emit();
      await sleep(100);
      return logs.every((heard) => (heard.findLast(Number.isInteger) as number) > lastInFaults);
    };
    const lastInFaults = emitted;
    await expect.poll(haveCaughtUp, PATIENCE).toBe(true);

    const gaps = logs.flat().filter((entry) => entry === "gap").length;
    const missed = logs.reduce((sum, heard) => sum + countMissed(heard, protocol), 0);
    expect({ missed: missed > 0, gaps: gaps > 0 }, `seed ${SEED}`).toEqual({
      missed: misses,
      gaps: misses,
    });
    const delivered = logs.flat().length - gaps;
    rig.report(`Events with ${maxEvents} kept`, { delivered, missed, gaps });
  },
);
