import { DateTime, defineService, ServiceError, Uuid } from "trunkline";
import { expect, test, type TestContext } from "vitest";
import { gate } from "../support/server.js";
import { openPage } from "./chromium.js";
import { startSite, visit } from "./site.js";

declare const Trunkline: any, client: any, probe: any;

async function open(context: TestContext, serverOptions = {}, clientOptions = {}, path = "/") {
  const log: unknown[] = [];
  const aborted = gate();
  const Probe = defineService("Probe", (ctx) => ({
    echo: (value: unknown) => value,
    note: (name: string) => void log.push(name),
    fail() {
      throw new ServiceError("SOLD_OUT", "None left.", {
        at: new DateTime(5),
        id: Uuid.generate(),
      });
    },
    hang() {
      log.push("hang");
      return new Promise(() => ctx.signal.addEventListener("abort", () => aborted.open()));
    },
    async *count(end: number) {
      try {
        for (let at = 0; at < end; at++) yield { at: new DateTime(at), pad: "x".repeat(10_000) };
        throw new ServiceError("ENDED", "No more.");
      } finally {
        log.push("stream ended");
      }
    },
  }));
  const site = await startSite({ services: [Probe], ...serverOptions });
  const page = await openPage(context);
  // With this gone, only a worker can open a socket.
  await page.addInitScript("delete globalThis.WebSocket");
  await visit(page, site.url + path, { worker: true, ...clientOptions });
  return { page, log, aborted, ...site };
}

test.for(["/", "/classic/"])(
  "the page %s has one worker while it is connected, and none once it has closed",
  async (path, context) => {
    const { page, url, server, log } = await open(context, {}, {}, path);
    expect(await page.evaluate(() => probe.echo(7))).toBe(7);
    expect(page.workers().map((worker) => worker.url())).toEqual([`${url}/trunkline/worker.js`]);

    const lost = await page.evaluate(() => {
      const last = probe.note("last").catch((error) => error.code);
      client.close();
      return last;
    });
    expect(lost).toBe("OUTCOME_UNKNOWN");
    await expect.poll(() => [page.workers().length, server.getConnectionCount()]).toEqual([0, 0]);
    expect(log).toEqual(["last"]);
    expect(await page.evaluate(() => client.connect().then(() => probe.echo(8)))).toBe(8);
  },
);

test("errors keep their class, code, detail and cause", async (context) => {
  const { page } = await open(context, { logger: false });
  const seen = await page.evaluate(async () => {
    const { ServiceError, DateTime, Uuid } = Trunkline;
    const thrown = await probe.fail().catch((error) => error);
    const echoed = await probe.echo(new RangeError("Outer.", { cause: new TypeError("Inner.") }));
    return [
      [thrown instanceof ServiceError, thrown.code, thrown.message],
      [thrown.detail.at instanceof DateTime, thrown.detail.id instanceof Uuid],
      [echoed instanceof RangeError, echoed.cause instanceof TypeError, echoed.cause.message],
    ];
  });
  expect(seen).toEqual([
    [true, "SOLD_OUT", "None left."],
    [true, true],
    [true, true, "Inner."],
  ]);
});

test.for([
  { protocol: 3, compression: false },
  { protocol: 3, compression: true },
  { protocol: 2, compression: false },
])("a big value comes back whole: %o", async ({ protocol, compression }, context) => {
  const { page } = await open(context, { compression }, { protocol });
  const outcome = await page.evaluate(async () => {
    const { DateTime, Uuid } = Trunkline;
    const rows = Array.from({ length: 20_000 }, (_, id) => ({
      id,
      at: new DateTime(id),
      key: Uuid.generate(),
    }));
    const bytes = new Uint8Array(400_000).map((_, index) => index % 251);
    const sent = { rows, byId: new Map(rows.entries()), text: "é😀".repeat(100_000), bytes };
    const show = ({ rows, byId, text, bytes }) =>
      JSON.stringify([rows, [...byId], text, bytes.join()]);
    const got = await probe.echo(sent);
    const last = got.byId.get(19_999);
    return [show(got) === show(sent), last.at instanceof DateTime, last.key instanceof Uuid];
  });
  expect(outcome).toEqual([true, true, true]);
});

test("a big call is written over many tasks, and keeps its place among the others", async (context) => {
  const { page, log } = await open(context);
  const { readAtOnce, codes } = await page.evaluate(async () => {
    let reads = 0;
    const big = Array.from({ length: 40 }, (_, index) => ({
      // Rows that differ are read one by one, and not as a table.
      [`row${index}`]: true,
      get text() {
        reads++;
        return "x".repeat(100_000);
      },
    }));
    const first = probe.note("big", big);
    const readAtOnce = reads;
    const stop = new AbortController();
    const calls = [
      first,
      client.send("Probe", "note", ["cancelled", big], { signal: stop.signal }),
      probe.note("unsendable", [...big, () => {}]),
      probe.note("small"),
    ].map((call) => call.catch((error) => [error.code, error.detail?.path]));
    stop.abort();
    return { readAtOnce, codes: await Promise.all(calls) };
  });
  expect(readAtOnce).toBeLessThan(20);
  expect(codes).toEqual([
    undefined,
    ["CANCELLED", undefined],
    ["UNENCODABLE", "arguments[1][40]"],
    undefined,
  ]);
  expect(log).toEqual(["big", "small"]);
});

test("a big call that is cancelled or closed on while it is written is not sent", async (context) => {
  const { page, log } = await open(context);
  const codes = await page.evaluate(async () => {
    const big = "x".repeat(2_000_000);
    const stop = new AbortController();
    const cancelled = client
      .send("Probe", "note", ["cancelled", big], { signal: stop.signal })
      .catch((error) => error.code);
    const next = probe.note("next");
    stop.abort();
    await next;
    const closed = probe.note("closed", big).catch((error) => error.code);
    await client.close();
    return Promise.all([cancelled, closed]);
  });
  expect(codes).toEqual(["CANCELLED", "NOT_SENT"]);
  expect(log).toEqual(["next"]);
});

test("a stream runs past its window, ends with its error, and stops when its reader does", async (context) => {
  const { page, log } = await open(context);
  const outcome = await page.evaluate(async () => {
    const ticks: number[] = [];
    try {
      for await (const { at } of probe.count(400)) ticks.push(at.tick);
    } catch (error: any) {
      for await (const { at } of probe.count(Infinity)) if (at.tick === 3) break;
      return { ticks, code: error.code };
    }
  });
  expect(outcome).toEqual({ ticks: [...Array(400).keys()], code: "ENDED" });
  await expect.poll(() => log).toEqual(["stream ended", "stream ended"]);
});

test("cancelling a call fires its signal on the server", async (context) => {
  const { page, aborted } = await open(context);
  const code = await page.evaluate(async () => {
    const stop = new AbortController();
    const call = client.send("Probe", "hang", [], { signal: stop.signal });
    await probe.echo();
    stop.abort();
    return call.catch((error) => error.code);
  });
  expect(code).toBe("CANCELLED");
  await aborted.promise;
});

test("a worker that crashes fails its calls, and is replaced", async (context) => {
  const { page, log } = await open(context);
  const lost = page.evaluate(() => probe.hang().catch((error) => [error.code, error.message]));
  await expect.poll(() => log).toEqual(["hang"]);
  await page.workers()[0].evaluate(() => reportError(new Error("Out of order.")));
  expect(await lost).toEqual(["OUTCOME_UNKNOWN", expect.stringContaining("Out of order.")]);
  expect(await page.evaluate(() => probe.echo(1))).toBe(1);
});

test("a worker that cannot run gives an error that says why", async (context) => {
  const { url, port } = await startSite({}, { "www/idle.js": "", "www/broken.js": "nothing()" });
  const page = await openPage(context, [/404/, /Content Security Policy/, /MIME type/]);
  await page.goto(url);
  const failureWith = (options) =>
    page.evaluate(async (options) => {
      try {
        await Trunkline.createServiceClient("app", { url: "/", ...options }).connect();
      } catch (error: any) {
        return `${error.code ?? error.name}: ${error.message}`;
      }
    }, options);

  expect(await failureWith({ worker: "/absent.js" })).toMatch(
    /^CONNECT_FAILED: .*The Web Worker \(\/absent.js\) did not load/,
  );
  expect(await failureWith({ worker: `http://localhost:${port}/trunkline/worker.js` })).toMatch(
    /^CONNECT_FAILED: .*did not load. The page's own origin must serve it/,
  );
  expect(await failureWith({ worker: "/broken.js" })).toMatch(/failed: .*nothing is not defined/);
  expect(await failureWith({ worker: "/idle.js", connectTimeout: 300 })).toMatch(/has not started/);
  expect(await failureWith({ worker: {} })).toMatch(/^TypeError: worker must be/);
});

test("a worker of another release is refused", async (context) => {
  const { url } = await startSite(
    {},
    {
      "www/older.js": `import "/renumber.js"; import "/trunkline/worker.js";`,
      "www/renumber.js": `addEventListener("message", ({ data }) => data.relayVersion++);`,
    },
  );
  await expect(visit(await openPage(context), url, { worker: "/older.js" })).rejects.toThrow(
    "different releases",
  );
});
