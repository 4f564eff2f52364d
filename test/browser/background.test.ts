import { setTimeout as sleep } from "node:timers/promises";
import { defineEvent, defineService } from "trunkline";
import { describe, expect, test } from "vitest";
import { PING_INTERVAL } from "../../src/protocol/protocol-config.js";
import { startProxy } from "../support/proxy.js";
import { openPage } from "./chromium.js";
import { startSite, visit } from "./site.js";
import { openTabs } from "./tab.js";

declare const client: any, probe: any;

const Probe = defineService("Probe", () => ({ sizeOf: (value: string) => value.length }));
const LOST = [/^WebSocket connection to .* failed/];

/** With this, the delay before a reconnect is days, so that only an event can bring one about. */
const ENDLESS_BACKOFF = "Math.random = () => 1e6";

const connecting = (worker: boolean, name = "app") => `
  globalThis.client = Trunkline.createServiceClient("${name}", { url: "/", worker: ${worker} });
  globalThis.states = [];
  client.connect().then(() => void client.on("state", (state) => states.push(state)));`;

test("tabs in the background outlast both heartbeats, and miss no event", async (context) => {
  const { server, url } = await startSite();
  // Chromium ends the socket of a page that it has frozen. A paused page runs nothing and keeps it.
  const openTab = await openTabs(context, [/Page entered Back-Forward Cache/]);
  const tabs: any[] = [];
  for (const worker of [false, true]) {
    for (const mode of ["hidden", "paused", "frozen", "flooded"]) {
      const name = `${mode}-${worker}`;
      const tab = await openTab(url);
      await tab.evaluate(connecting(worker, name));
      await tab.evaluate(`
        globalThis.heard = { events: 0, freezes: 0 };
        document.addEventListener("freeze", () => heard.freezes++);
        client.addListener(Trunkline.defineEvent("Tick"), "${mode}", () => heard.events++)`);
      tabs.push({ ...tab, mode, name, isFrozen: mode === "frozen" || mode === "flooded" });
    }
  }
  for (const tab of tabs) {
    if (tab.isFrozen) await tab.setFrozen(true);
    else if (tab.mode === "paused") await tab.setPaused(true);
    else await tab.setVisible(false);
  }

  // The server gives a silent socket three intervals, and the client gives one five.
  const rounds = 6;
  const Tick = defineEvent<string, string>("Tick");
  for (let round = 0; round < rounds; round++) {
    await server.emitEvent(Tick, (mode) => mode !== "flooded", "tick");
    // More than Chromium holds for a page, after which it stops reading and answers no ping.
    await server.emitEvent(Tick, (mode) => mode === "flooded", "x".repeat(300_000));
    await sleep(PING_INTERVAL);
  }
  expect(server.getConnections().map(({ clientName }) => clientName)).toEqual(
    expect.arrayContaining(tabs.filter(({ mode }) => mode !== "flooded").map(({ name }) => name)),
  );

  for (const tab of tabs) {
    if (tab.isFrozen) await tab.setFrozen(false);
    else if (tab.mode === "paused") await tab.setPaused(false);
  }
  await server.emitEvent(Tick, () => true, "awake");
  for (const { evaluate, isFrozen, name } of tabs) {
    await expect
      .poll(() => evaluate("[heard, client.connected]"), { message: name })
      .toEqual([{ events: rounds + 1, freezes: Number(isFrozen) }, true]);
    if (!isFrozen) expect(await evaluate("states"), name).toEqual([]);
  }
}, 180_000);

describe.for([false, true])("with worker: %s", (worker) => {
  test("a tab that becomes visible reconnects without waiting", async (context) => {
    const { server, url } = await startSite();
    const tab = await (await openTabs(context))(url);
    await tab.evaluate(`${ENDLESS_BACKOFF}; ${connecting(worker)}`);
    await tab.setVisible(false);
    server.getConnections()[0].close();
    await expect.poll(() => tab.evaluate("states")).toEqual(["reconnecting"]);
    await tab.setVisible(true);
    await expect.poll(() => tab.evaluate("states")).toEqual(["reconnecting", "connected"]);
  });

  async function behindProxy(context, options = {}) {
    const site = await startSite({ services: [Probe] });
    const proxy = await startProxy(site.port);
    const page = await visit(await openPage(context, LOST), proxy.url, { worker, ...options });
    const setOffline = async (isOffline: boolean) => {
      await page.context().setOffline(isOffline);
      await expect.poll(() => page.evaluate("navigator.onLine")).toBe(!isOffline);
    };
    return { ...site, proxy, page, setOffline, states: () => page.evaluate("states") };
  }

  test("the client reconnects without waiting when the network returns", async (context) => {
    const { proxy, page, setOffline, states } = await behindProxy(context);
    await page.evaluate(ENDLESS_BACKOFF);
    proxy.cut();
    await expect.poll(states).toEqual(["reconnecting"]);
    await setOffline(true);
    await setOffline(false);
    await expect.poll(states).toEqual(["reconnecting", "connected"]);
    expect(await page.evaluate(() => probe.sizeOf("abc"))).toBe(3);
  });

  test("an attempt that hangs is replaced when the network returns", async (context) => {
    const { server, page, setOffline, states } = await behindProxy(context, {
      connectTimeout: 600_000,
    });
    await page.evaluate(async () => {
      let fetches = 0;
      const getToken = () => (++fetches === 2 ? new Promise(() => {}) : undefined);
      await client.close();
      const options = { ...client.options, getToken };
      const next = globalThis.Trunkline.createServiceClient("next", options);
      await next.connect();
      Object.assign(globalThis, { states: [], fetches: () => fetches });
      next.on("state", (state) => globalThis.states.push(state));
    });
    server.getConnections().forEach((socket) => socket.close());
    await expect.poll(() => page.evaluate("fetches()")).toBe(2);
    await setOffline(true);
    await setOffline(false);
    await expect.poll(states).toEqual(["reconnecting", "connected"]);
  });

  test("when the network returns, a live socket is kept and a dead one is not", async (context) => {
    const { proxy, page, setOffline, states } = await behindProxy(context);
    await setOffline(true);
    await setOffline(false);
    // Longer than the client waits for a sign of life.
    await sleep(4000);
    expect(await states()).toEqual([]);

    proxy.stall();
    const lost = page.evaluate(() => probe.sizeOf("").catch((error) => error.message));
    await setOffline(true);
    await setOffline(false);
    expect(await lost).toContain("did not answer after the network returned");
    await expect.poll(states).toEqual(["reconnecting", "connected"]);
  });

  test("a big call leaves a page whose timers do not run", async (context) => {
    const { page } = await behindProxy(context);
    const size = await page.evaluate(() => {
      Object.assign(globalThis, { setTimeout: () => 0 });
      return probe.sizeOf("x".repeat(5_000_000));
    });
    expect(size).toBe(5_000_000);
  });

  test("a closed client leaves no listener on the page", async (context) => {
    const { page } = await behindProxy(context);
    const cdp = await page.context().newCDPSession(page);
    async function listeners() {
      const expression = `[getEventListeners(window).online, getEventListeners(document).visibilitychange]
        .map((list) => list?.length ?? 0)`;
      const params = { expression, includeCommandLineAPI: true, returnByValue: true };
      return (await cdp.send("Runtime.evaluate", params)).result.value;
    }
    expect(await listeners()).toEqual([1, 1]);
    await page.evaluate(() => client.close());
    expect(await listeners()).toEqual([0, 0]);
  });
});
