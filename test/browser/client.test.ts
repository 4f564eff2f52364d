import { readFileSync } from "node:fs";
import { join } from "node:path";
import { auth, DateOnly, DateTime, defineEvent, defineService, Time, Uuid } from "trunkline";
import { describe, expect, test, type TestContext } from "vitest";
import { ROOT } from "../support/entries.js";
import { makeServer, startServer } from "../support/server.js";
import { bundle } from "./bundle.js";
import { openPage } from "./chromium.js";

// The page's globals, for the functions that run there.
declare const lib: any, client: any, probe: any, seen: any[];

const Notice = defineEvent<{ room: string }, string>("Notice");
const TYPES = [Date, DateTime, DateOnly, Time, Uuid, Uint8Array];

const Probe = defineService("Probe", (ctx) => ({
  add: (a: number, b: number) => a + b,
  echo: (value: unknown) => value,
  typesOf: (values: unknown[]) => values.map((v) => TYPES.find((type) => v instanceof type)?.name),
  whoAmI: auth(() => ctx.userId),
  hang: () => new Promise(() => {}),
}));

const { code } = await bundle(`
  import * as client from "trunkline/client";
  import * as common from "trunkline/common";
  globalThis.lib = { ...client, ...common };
`);

const workerCode = readFileSync(join(ROOT, "dist/browser/worker.js"));

describe.for([
  { protocol: 2, worker: false },
  { protocol: 3, worker: false },
  { protocol: 2, worker: "/assets/worker.js" },
  { protocol: 3, worker: "/assets/worker.js" },
])("in Chromium, over version $protocol, with worker: $worker", ({ protocol, worker }) => {
  async function open(context: TestContext, expectedErrors?: RegExp[]) {
    const page = await openPage(context, expectedErrors);
    const started = await startServer({ services: [Probe] });
    // The page has an origin of its own, and outlives the server that it calls.
    const directives = { connectSrc: [started.url.replace("http", "ws")] };
    const site = makeServer({ helmet: { contentSecurityPolicy: { directives } } }).server;
    const html =
      '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/app.js"></script>';
    site.fastify.get("/", (_request, reply) => reply.type("text/html").send(html));
    site.fastify.get("/app.js", (_request, reply) => reply.type("text/javascript").send(code));
    site.fastify.get("/assets/worker.js", (_request, reply) =>
      reply.type("text/javascript").send(workerCode),
    );
    await site.listen();
    // Before the servers close, which the browser's spare connections would hold up.
    context.onTestFinished(() => page.context().close());
    await page.goto(`http://127.0.0.1:${site.address!.port}/`);
    await page.evaluate(
      (options) => {
        const client = lib.createServiceClient("app", options);
        Object.assign(globalThis, { client, probe: client.getService("Probe"), seen: [] });
        return client.connect();
      },
      { url: started.url, protocol, worker },
    );
    return { page, ...started };
  }

  test("the client calls, logs in and hears events", async (context) => {
    const { page, server, token } = await open(context);
    expect(await page.evaluate(() => probe.add(1, 2))).toBe(3);
    const refusal = await page.evaluate(() =>
      probe.whoAmI().catch((error) => error instanceof lib.ServiceError && error.code),
    );
    expect(refusal).toBe("UNAUTHORIZED");
    await page.evaluate((token) => client.auth(token), await token("ann"));
    expect(await page.evaluate(() => probe.whoAmI())).toBe("ann");

    await page.evaluate(() =>
      client.addListener(lib.defineEvent("Notice"), { room: "a" }, (data) => seen.push(data)),
    );
    await server.emitEvent(Notice, ({ room }) => room === "b", "for b");
    await server.emitEvent(Notice, ({ room }) => room === "a", "for a");
    await expect.poll(() => page.evaluate(() => seen)).toEqual(["for a"]);
  });

  test("special values keep their type and value", async (context) => {
    const { page } = await open(context);
    const { sent, received, serverTypes } = await page.evaluate(async (protocol) => {
      const { DateTime, DateOnly, Time, Uuid } = lib;
      const typed = [new Date(), new DateTime(), new DateOnly(), new Time(), Uuid.generate()];
      typed.push(Uint8Array.of(0, 255));
      const values = [...typed, new Set([1]), new Map([["k", 2]]), "é😀", undefined];
      // Version 2 has no bigint, and reads null as undefined.
      if (protocol === 3) values.push(2n ** 70n, null);
      const show = (v) => [
        v?.constructor.name,
        String(v?.entries ? [...v] : v),
        JSON.stringify(typeof v === "object" ? v : 0),
      ];
      return {
        sent: values.map(show),
        received: (await probe.echo(values)).map(show),
        serverTypes: await probe.typesOf(typed),
      };
    }, protocol);
    expect(received).toEqual(sent);
    expect(serverTypes).toEqual(TYPES.map(({ name }) => name));
  });

  test("10 MB go both ways, with progress", async (context) => {
    const { page } = await open(context);
    const outcome = await page.evaluate(async () => {
      const partial = new Set();
      for (const name of ["request-progress", "response-progress"]) {
        client.on(name, (each) => each.completedSize < each.totalSize && partial.add(name));
      }
      const sent = new Uint8Array(10_000_000).map((_, index) => index % 251);
      const received = await probe.echo(sent);
      const isSame = sent.every((byte, index) => byte === received[index]);
      return { size: received.length, isSame, partial: [...partial] };
    });
    expect(outcome).toEqual({
      size: 10_000_000,
      isSame: true,
      partial: ["request-progress", "response-progress"],
    });
  });

  test("after a restart the client has its login and listeners back", async (context) => {
    const refused = /^WebSocket connection to .* failed: .*ERR_CONNECTION_REFUSED/;
    const { page, server, port, token } = await open(context, [refused]);
    await page.evaluate(
      async (token) => {
        await client.auth(token);
        await client.addListener(lib.defineEvent("Notice"), {}, (data) => seen.push(data));
        client.on("state", (state) => seen.push(state));
        probe.hang().catch((error) => Object.assign(globalThis, { lost: error.code }));
        await probe.add(0, 0);
      },
      await token("ann"),
    );

    await server.close();
    await expect.poll(() => page.evaluate("globalThis.lost")).toBe("OUTCOME_UNKNOWN");
    const next = await startServer({ services: [Probe], port });
    await expect.poll(() => page.evaluate(() => seen)).toEqual(["reconnecting", "connected"]);

    expect(await page.evaluate(() => probe.whoAmI())).toBe("ann");
    await next.server.emitEvent(Notice, () => true, "back");
    await expect.poll(() => page.evaluate(() => seen.at(-1))).toBe("back");
    await page.evaluate(() => client.close());
  });
});
