import fastifyCors from "@fastify/cors";
import fastifyHelmet from "@fastify/helmet";
import fastifyWebsocket from "@fastify/websocket";
import express from "express";
import Fastify from "fastify";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import {
  attach,
  auth,
  AutoUpdateService,
  defineEvent,
  defineService,
  servicePlugin,
} from "trunkline";
import { describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { checkForLeaks } from "../support/leaks.js";
import { rawSocket } from "../support/raw-socket.js";
import { connectClient, failureOf, makeFolder, SECRET, startServer } from "../support/server.js";
import { http } from "../support/transports.js";

checkForLeaks();

const Shop = defineService("Shop", (ctx) => ({
  echo: (value) => value,
  who: auth(() => ctx.userId),
}));
const Sold = defineEvent("Sold");
const options = (more = {}) => ({
  rootPath: makeFolder(),
  auth: { jwtSecret: SECRET },
  services: [Shop],
  ...more,
});
const urlOf = (server) => `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
const call = (url, body = "[1]") =>
  http(url, { method: "POST", body, headers: { "x-sd-client-name": "app" } });
const greetingAt = async (url) => String(await (await rawSocket(url, "")).nextBytes());
const preflight = {
  method: "OPTIONS",
  headers: { origin: "https://a.example", "access-control-request-method": "DELETE" },
};

async function expectWorking(server, url, clientOptions = {}) {
  const client = await connectClient({ url, ...clientOptions });
  const received: unknown[] = [];
  await client.auth(await server.signAuthToken({ sub: "ann", roles: [], data: {} }));
  await client.addListener(Sold, {}, (data) => received.push(data));
  await server.emitEvent(Sold, () => true, 7);
  expect([await client.send("Shop", "who"), received]).toEqual(["ann", [7]]);
  expect(await call(`${url}/api/Shop/echo`)).toMatchObject({
    text: "1",
    headers: { "x-content-type-options": "nosniff" },
  });
  expect((await call(`${url}/api/Shop/who`)).json().code).toBe("UNAUTHORIZED");
  return client;
}

describe("in a Fastify app", () => {
  function makeApp() {
    const app = Fastify();
    onTestFinished(() => app.close());
    return app;
  }
  const listen = (app) => app.listen({ port: 0, host: "127.0.0.1" });

  test.each(["", "/rpc"])(
    "under the prefix %j, the host keeps its routes, headers, parsers and handlers",
    async (prefix) => {
      const app = makeApp();
      const hooked: string[] = [];
      app.addHook("onRequest", async (request) => void hooked.push(request.url.split("?")[0]));
      app.setErrorHandler((_error, _request, reply) => reply.code(418).send("host error"));
      app.setNotFoundHandler((_request, reply) => reply.code(404).send("host 404"));
      await app.register(servicePlugin, options({ prefix }));
      app.get("/", async () => "home");
      app.post("/api/users/:id", async (request) => request.body);
      app.get("/fail", () => Promise.reject(new Error()));
      const url = await listen(app);

      await expectWorking(app.trunkline, url + prefix);
      expect(hooked).toEqual([`${prefix}/ws`, `${prefix}/api/Shop/echo`, `${prefix}/api/Shop/who`]);
      const home = await http(url);
      expect(Object.keys(home.headers).sort()).toEqual([
        "connection",
        "content-length",
        "content-type",
        "date",
      ]);
      const json = {
        method: "POST",
        body: '{"a":1}',
        headers: { "content-type": "application/json" },
      };
      expect((await http(`${url}/api/users/7`, json)).json()).toEqual({ a: 1 });
      expect((await http(`${url}/fail`)).text).toBe("host error");
      for (const request of [{}, preflight]) {
        expect((await http(`${url}${prefix}/api/other/7`, request)).text).toBe("host 404");
      }
      expect((await http(`${url}${prefix}/api/Shop/echo`, preflight)).status).toBe(204);
    },
  );

  test("a host's hook can refuse a call, through the host's error handler", async () => {
    const app = makeApp();
    app.addHook("onRequest", () => Promise.reject(new Error("closed")));
    app.setErrorHandler((error: Error, _request, reply) => reply.code(418).send(error.message));
    await app.register(servicePlugin, options());
    const url = await listen(app);
    expect(await call(`${url}/api/Shop/echo`)).toMatchObject({ status: 418, text: "closed" });
    expect((await failureOf(connectClient({ url }))).message).toContain("418");
  });

  test.each(["before", "after"])(
    "the host's WebSocket, Helmet and CORS plugins may come %s it",
    async (order) => {
      const app = makeApp();
      const ours = () => app.register(servicePlugin, options({ wsPath: "/live" }));
      if (order === "after") await ours();
      await app.register(fastifyWebsocket);
      await app.register(fastifyHelmet);
      await app.register(fastifyCors, { origin: "https://host.example" });
      if (order === "before") await ours();
      for (const path of ["/", "/ws"])
        app.get(path, { websocket: true }, (ws) => ws.send(`host at ${path}`));
      const url = await listen(app);

      await expectWorking(app.trunkline, url, { path: "/live" });
      expect([await greetingAt(url), await greetingAt(`${url}/ws`)]).toEqual([
        "host at /",
        "host at /ws",
      ]);
      expect((await http(`${url}/any`, preflight)).headers["access-control-allow-origin"]).toBe(
        "https://host.example",
      );
    },
  );

  test("two can share an app, and closing the app closes their sockets", async () => {
    const app = makeApp();
    await app.register(servicePlugin, options({ prefix: "/one" }));
    await app.register(servicePlugin, options({ prefix: "/two", services: [] }));
    const url = await listen(app);
    const [one, two] = [await rawSocket(`${url}/one`), await rawSocket(`${url}/two/ws`)];
    expect(await one.ask("Shop.echo", [1])).toEqual(["response", 1]);
    expect((await two.ask("Shop.echo", [1]))[1].code).toBe("NOT_FOUND");
    await expect(app.trunkline.listen()).rejects.toThrow(/part of another app/);
    await app.close();
    expect([(await one.closed).code, (await two.closed).code]).toEqual([1001, 1001]);
  });
});

describe("attached", () => {
  async function listen(handler) {
    const httpServer = createServer(handler);
    await once(httpServer.listen(0, "127.0.0.1"), "listening");
    onTestFinished(() => new Promise((resolve) => httpServer.close(() => resolve())));
    return { httpServer, url: urlOf(httpServer) };
  }

  test.each(["", "/rpc"])(
    "to Express under the prefix %j, it leaves other paths to the app",
    async (prefix) => {
      const app = express().use(express.json());
      app.post("/api/users/:id", (request, response) => void response.json(request.params));
      app.use((_request, response) => void response.status(404).send("express 404"));
      const { httpServer, url } = await listen(app);
      const server = await attach(httpServer, options({ prefix }));

      await expectWorking(server, url + prefix);
      expect([server.isOpen, server.address]).toEqual([true, httpServer.address()]);
      const own = await call(`${url}/api/users/7`);
      expect(own.json()).toEqual({ id: "7" });
      expect(own.headers).not.toHaveProperty("x-content-type-options");
      for (const path of ["/", "/api/Other/echo", "/api/%E0/echo", "/rpcx/api/Shop/echo"]) {
        expect((await http(url + path)).text, path).toBe("express 404");
      }
    },
  );

  test("it leaves other upgrades to their owner, even one that takes all it sees", async () => {
    const { httpServer, url } = await listen((_request, response) => response.end("plain"));
    const server = await attach(httpServer, options());
    new WebSocketServer({ server: httpServer }).on("connection", (ws) => ws.send("host"));
    await expectWorking(server, url);
    expect([await greetingAt(url), await greetingAt(`${url}/chat`)]).toEqual(["host", "host"]);
  });

  test("a request that offers an upgrade to something else is served as a plain one", async () => {
    const { httpServer, url } = await listen((request, response) => request.pipe(response));
    await attach(httpServer, options());
    await attach(httpServer, options({ prefix: "/second" }));
    const headers = { "x-sd-client-name": "app", connection: "Upgrade, close", upgrade: "h2c" };
    const post = async (path) =>
      (await http(url + path, { method: "POST", body: "[7]", headers })).text;
    expect([await post("/api/Shop/echo"), await post("/own")]).toEqual(["7", "[7]"]);
  });

  test("it serves uploads, files and updates under a prefix, and leaves missing files to the host", async () => {
    const { httpServer, url } = await listen((_request, response) => response.end("plain"));
    const rootPath = makeFolder({ "www/app/android/updates/1.0.0.apk": "apk" });
    const server = await attach(
      httpServer,
      options({ rootPath, prefix: "/rpc", static: {}, upload: {}, services: [AutoUpdateService] }),
    );
    const client = await connectClient({ url: `${url}/rpc` });
    await client.auth(await server.signAuthToken({ roles: [], data: {} }));
    const read = async (path) => Buffer.from(await client.downloadFileBuffer(path)).toString();
    const [{ path }] = await client.uploadFile([{ name: "a.txt", data: "uploaded" }]);
    const { downloadPath }: any = await client.send("AutoUpdate", "getLastVersion", ["android"]);
    expect([await read(path), await read(downloadPath), await read("missing.txt")]).toEqual([
      "uploaded",
      "apk",
      "plain",
    ]);
  });

  test("closing it leaves the host running, and gives its paths back", async () => {
    const { httpServer, url } = await listen((_request, response) => response.end("plain"));
    const server = await attach(httpServer, options());
    const socket = await rawSocket(`${url}/ws`);
    await server.close();
    expect((await socket.closed).code).toBe(1001);
    expect((await call(`${url}/api/Shop/echo`)).text).toBe("plain");
    expect(httpServer.listenerCount("upgrade")).toBe(0);
  });

  test("closing the host closes it too, and does not wait for its sockets", async () => {
    const { httpServer, url } = await listen(() => {});
    const server = await attach(httpServer, options());
    const socket = await rawSocket(`${url}/ws`);
    await Promise.all([once(server, "close"), new Promise((resolve) => httpServer.close(resolve))]);
    expect((await socket.closed).code).toBe(1001);
  });

  test("it refuses an Express app in place of a server, and unsafe options", async () => {
    await expect(attach(express() as any, options())).rejects.toThrow(/app.listen/);
    await expect(attach(createServer(), options({ auth: { jwtSecret: "" } }))).rejects.toThrow(
      /jwtSecret is empty/,
    );
  });
});

test.each(["/live", "/"])("wsPath %s takes the place of the default paths", async (wsPath) => {
  const { server, url } = await startServer({ services: [Shop], wsPath });
  await expectWorking(server, url, { path: wsPath });
  await expect(rawSocket(`${url}/ws`)).rejects.toThrow(/404/);
});
