import Fastify from "fastify";
import { once } from "node:events";
import { type AddressInfo, connect } from "node:net";
import {
  auth,
  createCryptoService,
  createSmtpClientService,
  defineService,
  servicePlugin,
} from "trunkline";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { rawSocket } from "../support/raw-socket.js";
import { connectClient, makeServer, SECRET, startServer } from "../support/server.js";
import { http } from "../support/transports.js";

checkForLeaks();

const Open = defineService("Open", () => ({ hi: () => "hi" }));
const Closed = defineService(
  "Closed",
  auth((ctx) => ({ who: () => ctx.userId })),
);

test("a server tells when it is open, where, and when it has closed", async () => {
  const { server } = makeServer();
  const events: unknown[] = [];
  server.on("ready", () => events.push(["ready", server.isOpen]));
  server.on("close", () => events.push(["close", server.isOpen]));
  expect([server.isOpen, server.address]).toEqual([false, undefined]);
  await server.listen();
  expect(server.address).toMatchObject({
    address: "127.0.0.1",
    port: expect.toSatisfy((port) => port > 0),
  });
  await Promise.all([server.close(), server.close()]);
  expect(events).toEqual([
    ["ready", true],
    ["close", false],
  ]);
  await expect(server.listen()).rejects.toThrow(/cannot listen again/);
});

test("closing ends each socket with 1001, even one that does not answer", async () => {
  const { server, url } = await startServer();
  const [polite, deaf] = [await rawSocket(url), await rawSocket(url)];
  deaf.ws.pause();
  await server.close();
  expect((await polite.closed).code).toBe(1001);
});

test.each([
  [
    "a guarded service and no auth",
    { services: [Closed], auth: undefined },
    /"Closed" needs a login.*auth.jwtSecret/,
  ],
  ["an empty secret", { auth: { jwtSecret: "" } }, /jwtSecret is empty/],
  ["an unset secret", { auth: { jwtSecret: undefined } }, /jwtSecret is empty/],
  ["two services with one name", { services: [Open, Open] }, /Two services are named "Open"/],
  [
    "something that is no service",
    { services: [Open, undefined] },
    /services\[1\] is not a service/,
  ],
])("a server with %s refuses to start", async (_, options: any, reason) => {
  const { server } = makeServer(options);
  await expect(server.listen()).rejects.toThrow(reason);
  expect(server.isOpen).toBe(false);
});

test.each([
  [{ maxListener: 1 }, /limits.maxListener is not an option/],
  [{ maxListeners: 0 }, /whole number above 0/],
  [{ maxListeners: NaN }, /whole number above 0/],
  [{ maxMessageBytes: 2 ** 30 }, /cannot pass/],
])("the limits %j are refused", (limits: any, reason) => {
  expect(() => makeServer({ limits })).toThrow(reason);
});

test.each([
  ["errors.masked", () => makeServer({ errors: { masked: true } as any })],
  ["offload.treshold", () => makeServer({ offload: { treshold: 1 } as any })],
  ["auth.expires", () => startServer({ auth: { jwtSecret: SECRET, expires: 1 } as any })],
  ["options.role", () => createCryptoService({ role: ["admin"] } as any)],
  ["options.role", () => createSmtpClientService({ role: ["admin"] } as any)],
])("the misspelt option %s is refused, and not passed over", async (name, make) => {
  await expect(async () => make()).rejects.toThrow(`${name} is not an option`);
});

test("closing does not wait for a connection that has sent nothing", async () => {
  const { server, port } = await startServer();
  const socket = connect(port, "127.0.0.1").resume();
  await once(server.fastify.server, "connection");
  // With the deadline's timer faked, only cutting the connection at once can end this.
  vi.useFakeTimers({ toFake: ["setTimeout"] });
  onTestFinished(() => void vi.useRealTimers());
  await Promise.all([server.close(), once(socket, "close")]);
  expect(socket.destroyed).toBe(true);
});

test("a port that is taken is an error", async () => {
  const { port } = await startServer();
  await expect(makeServer({ port }).server.listen()).rejects.toThrow(/EADDRINUSE/);
});

test("routes added to server.fastify work, at / too, and get the security headers", async () => {
  const { server } = makeServer({ services: [Open] });
  server.fastify.get("/", async () => "home");
  await server.listen();
  const url = `http://127.0.0.1:${server.address!.port}`;
  expect(await http(url)).toMatchObject({
    text: "home",
    headers: { "x-content-type-options": "nosniff" },
  });
  expect(await (await rawSocket(url)).ask("Open.hi", [])).toEqual(["response", "hi"]);
});

test("two servers in one process share nothing", async () => {
  const [one, two] = [
    await startServer({ services: [Open] }),
    await startServer({ auth: { jwtSecret: "other" } }),
  ];
  const query = "ver=2&clientId=same&clientName=app";
  const [first, second] = [await rawSocket(one.url, query), await rawSocket(two.url, query)];
  expect(await first.ask("Open.hi", [])).toEqual(["response", "hi"]);
  expect((await second.ask("Open.hi", []))[1].code).toBe("NOT_FOUND");
  expect((await second.ask("auth", await one.token()))[1].code).toBe("INVALID_TOKEN");
});

test("servicePlugin is a normal Fastify plugin", async () => {
  const app = Fastify();
  onTestFinished(() => app.close());
  await app.register(servicePlugin, {
    rootPath: ".",
    auth: { jwtSecret: SECRET },
    services: [Closed],
  });
  await app.listen({ port: 0, host: "127.0.0.1" });
  const client = await connectClient({
    host: "127.0.0.1",
    port: (app.server.address() as AddressInfo).port,
  });
  const token = await app.trunkline.signAuthToken({ sub: "ann", roles: [], data: {} });
  await client.auth(token);
  expect(await client.send("Closed", "who")).toBe("ann");
  const headers = { "x-sd-client-name": "app", authorization: `Bearer ${token}` };
  expect((await app.inject({ url: "/api/Closed/who", headers })).json()).toBe("ann");
});
