import { existsSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { DateTime, defineService, defineWorkerService } from "trunkline";
import { expect, test } from "vitest";
import { checkForLeaks } from "../../support/leaks.js";
import { failureOf, makeFolder, makeServer, startServer } from "../../support/server.js";
import { TRANSPORTS } from "../../support/transports.js";

checkForLeaks();

const HEAVY = new URL("./fixtures/heavy.js", import.meta.url);
const Guarded = defineWorkerService("Guarded", new URL("./fixtures/guarded.js", import.meta.url));
const Light = defineService("Light", () => ({ ping: () => "pong" }));

async function start(options = {}, serverOptions = {}) {
  const services = [defineWorkerService("Heavy", HEAVY, { poolSize: 1, ...options }), Light];
  const started = await startServer({ services, ...serverOptions });
  const open = async () => {
    const client = await started.connect();
    return { client, heavy: client.getService<any>("Heavy") };
  };
  return { ...started, open, ...(await open()) };
}

function makeLatch() {
  const path = join(makeFolder(), "latch");
  return {
    path,
    reached: () => expect.poll(() => existsSync(`${path}.started`)).toBe(true),
    open: () => writeFileSync(path, ""),
  };
}

const codeOf = async (call) => (await failureOf(call)).code;

test.for(TRANSPORTS)("over $transport, context, rules and errors cross", async ({ open }) => {
  const rootPath = makeFolder({ ".config.json": '{ "shop": { "vat": 20 } }' });
  const { url, token } = await start({}, { rootPath });
  const guest = await open(url);
  const ann = await open(url, { token: await token("ann") });
  const admin = await open(url, { token: await token("bob", ["admin"]) });

  expect(await ann.call("Heavy", "caller")).toEqual({
    authInfo: { name: "ann" },
    userId: "ann",
    clientName: "app",
    clientPath: join(rootPath, "www/app"),
    ip: "127.0.0.1",
    shop: { vat: 20 },
  });
  expect(await codeOf(guest.call("Heavy", "double", "x"))).toBe("UNAUTHORIZED");
  expect(await codeOf(ann.call("Heavy", "double", "x"))).toBe("FORBIDDEN");
  expect(await codeOf(admin.call("Heavy", "double", "x"))).toBe("VALIDATION_FAILED");
  expect(await admin.call("Heavy", "double", 4)).toBe(8);
  expect(await codeOf(ann.call("Heavy", "constructor"))).toBe("NOT_FOUND");
  const refusal = await failureOf(ann.call("Heavy", "refuse"));
  expect(refusal).toMatchObject({ code: "SOLD_OUT", detail: { left: 0 } });
  expect((await failureOf(ann.call("Heavy", "useServer"))).message).toContain("ctx.server stays");
});

test("a service's own rule holds, even when middleware answers for it", async () => {
  const { connect, token } = await startServer({ services: [Guarded], middleware: [() => "kept"] });
  const client = await connect();
  expect(await codeOf(client.send("Guarded", "read", []))).toBe("UNAUTHORIZED");
  await client.auth(await token("ann"));
  expect(await codeOf(client.send("Guarded", "read", []))).toBe("FORBIDDEN");
  await client.auth(await token("ann", ["staff"]));
  expect(await client.send("Guarded", "read", [])).toBe("kept");
});

test("a rule that no one could meet, or a module that cannot load, stops the start", async () => {
  const listen = (options) => makeServer(options).server.listen();
  await expect(listen({ services: [Guarded], auth: undefined })).rejects.toThrow("needs a login");
  const folder = makeFolder({ "a.mjs": "throw new Error('Broken.')", "b.mjs": "export default 1" });
  const cases = { "a.mjs": "Broken.", "b.mjs": "from defineService", "c.mjs": "no module" };
  for (const [file, text] of Object.entries(cases)) {
    const services = [defineWorkerService("Bad", join(folder, file))];
    await expect(listen({ services })).rejects.toThrow(text);
  }
});

test.for([{ poolSize: 0 }, { model: "fibre" }, { size: 1 }, { idleTimeout: 2 ** 31 }])(
  "the options %j are refused by name",
  (options: any) => {
    expect(() => defineWorkerService("Heavy", HEAVY, options)).toThrow(Object.keys(options)[0]);
  },
);

test("a blocked thread holds up neither the server nor the pool, and outlives a crash", async () => {
  const { client, heavy, logs } = await start({ poolSize: 2 });
  const latch = makeLatch();
  const spinning = heavy.spin(latch.path);
  await latch.reached();
  expect(await client.send("Light", "ping", [])).toBe("pong");
  const value = [new DateTime(2024, 2, 29), new Map([[1n, new Uint8Array([1])]])];
  expect(await heavy.echo(value)).toStrictEqual(value);

  const failure = await failureOf(heavy.crash());
  expect(failure.code).toBe("WORKER_FAILED");
  expect(failure.message).not.toContain("A secret.");
  expect(JSON.stringify(logs)).toContain("A secret.");
  latch.open();
  expect(await spinning).toBeGreaterThan(0);
});

test.for(["exit", "throwNull"])("calls waiting behind %s run in a new thread", async (method) => {
  const { heavy } = await start();
  const before = await heavy.thread();
  const [code, after] = await Promise.all([codeOf(heavy[method]()), heavy.thread()]);
  expect(code).toBe("WORKER_FAILED");
  expect(after).toBeGreaterThan(before);
});

test("a call past maxQueue is refused, and those before it run", async () => {
  const { heavy } = await start({ maxQueue: 1 });
  const latch = makeLatch();
  const spinning = heavy.spin(latch.path);
  await latch.reached();
  const waiting = heavy.echo(1);
  expect((await failureOf(heavy.echo(2))).detail).toEqual({ limit: "maxQueue", max: 1 });
  latch.open();
  await spinning;
  expect(await waiting).toBe(1);
});

test("a caller that goes away fires the signal, and its waiting call never runs", async () => {
  const { client, heavy, open } = await start();
  const [latch, skipped] = [makeLatch(), makeLatch()];
  const calls = Promise.allSettled([heavy.untilAborted(latch.path), heavy.spin(skipped.path)]);
  await latch.reached();
  await client.close();
  await calls;
  expect((await (await open()).heavy.state()).aborts).toEqual(["CANCELLED"]);
  expect(existsSync(`${skipped.path}.started`)).toBe(false);
});

test("a cancelled call fires the signal in its thread, and the socket goes on", async () => {
  const { client, heavy } = await start();
  const [latch, controller] = [makeLatch(), new AbortController()];
  const { signal } = controller;
  const code = codeOf(client.send("Heavy", "untilAborted", [latch.path], { signal }));
  await latch.reached();
  controller.abort();
  expect(await code).toBe("CANCELLED");
  expect((await heavy.state()).aborts).toEqual(["CANCELLED"]);
});

test("a stream gives its items and then its error, and break ends the producer", async () => {
  const { heavy } = await start();
  const items: number[] = [];
  const read = async () => {
    for await (const item of heavy.count(3, true)) items.push(item);
  };
  expect(await codeOf(read())).toBe("DRY");
  expect(items).toEqual([0, 1, 2]);
  for await (const item of heavy.count(Infinity)) if (item === 5) break;
  expect((await heavy.state()).ended).toBe(2);
});

test("each socket has a thread of its own, up to maxThreads, until it closes", async () => {
  const { client, heavy, open, url } = await start({ model: "thread", maxThreads: 2 });
  const [second, third] = [await open(), await open()];
  const own = await heavy.thread();
  expect(await second.heavy.thread()).not.toBe(own);
  for await (const item of heavy.count(Infinity)) {
    expect([item, await heavy.thread()]).toEqual([0, own]);
    break;
  }
  expect((await failureOf(third.heavy.thread())).detail).toEqual({ limit: "maxThreads", max: 2 });
  expect(await (await TRANSPORTS[0].open(url)).call("Heavy", "echo", 1)).toBe(1);
  await client.close();
  await expect.poll(() => third.heavy.thread()).toBeGreaterThan(own);
});

test("an idle thread ends, and gives its place to another socket", async () => {
  const { heavy, open } = await start({ model: "thread", maxThreads: 1, idleTimeout: 20 });
  const first = await heavy.thread();
  const other = await open();
  await expect.poll(() => other.heavy.thread()).toBeGreaterThan(first);
});

test("close ends a thread that is blocked", async () => {
  const { server, heavy } = await start();
  const latch = makeLatch();
  const spinning = failureOf(heavy.spin(latch.path));
  await latch.reached();
  await server.close();
  expect(await spinning).toBeInstanceOf(Error);
});
