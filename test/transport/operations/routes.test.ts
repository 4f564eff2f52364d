import { once } from "node:events";
import { createServer } from "node:http";
import { register } from "prom-client";
import { attach, defineService, ServiceError } from "trunkline";
import { expect, onTestFinished, test } from "vitest";
import { failureOf, gate, makeFolder, makeServer, startServer } from "../../support/server.js";
import { http, TRANSPORTS } from "../../support/transports.js";

const statusOf = async (url: string, options = {}) => (await http(url, options)).status;

test("only the health check is on by default, and it can be moved or turned off", async () => {
  const { url } = await startServer();
  expect((await http(`${url}/healthz?x`)).json()).toEqual({ status: "ok" });
  expect(await statusOf(`${url}/healthz`, { method: "HEAD" })).toBe(200);
  for (const path of ["/metrics", "/openapi.json", "/healthzz"])
    expect(await statusOf(url + path)).toBe(404);
  expect(await statusOf(`${(await startServer({ health: false })).url}/healthz`)).toBe(404);
  expect(await statusOf(`${(await startServer({ health: { path: "/up" } })).url}/up`)).toBe(200);
});

test("the health check answers 503 while running calls finish", async () => {
  const done = gate();
  const Slow = defineService("Slow", () => ({ wait: () => done.promise }));
  const { server, url } = await startServer({ services: [Slow], shutdownTimeout: 5000 });
  const waiting = (await TRANSPORTS[0].open(url)).call("Slow", "wait");
  await expect.poll(() => server.getMetrics().callsInFlight).toBe(1);
  const closing = server.close();
  const response = await http(`${url}/healthz`);
  done.open();
  await Promise.all([waiting, closing]);
  expect([response.status, response.json()]).toEqual([503, { status: "closing" }]);
});

test.each([
  ["/healthz", "mine"],
  ["/*", '{"status":"ok"}'],
])("with a user's route at %s, /healthz answers %s", async (path, text) => {
  const { server } = makeServer();
  server.fastify.register(async (app) => void app.get(path, async () => "mine"));
  await server.listen();
  expect((await http(`http://127.0.0.1:${server.address!.port}/healthz`)).text).toBe(text);
});

test("in another app, each route is the host's until it is asked for", async () => {
  const host = createServer((_request, response) => response.end("host")).listen(0, "127.0.0.1");
  onTestFinished(() => void host.close());
  await once(host, "listening");
  const url = `http://127.0.0.1:${(host.address() as any).port}`;
  const options = { rootPath: makeFolder(), services: [] };
  await attach(host, options);
  await attach(host, {
    ...options,
    prefix: "/rpc",
    health: true,
    prometheus: { path: "/stats" },
    openapi: true,
  });
  for (const path of ["/healthz", "/metrics", "/rpc/metrics"])
    expect((await http(url + path)).text).toBe("host");
  expect((await http(`${url}/rpc/healthz`)).json()).toEqual({ status: "ok" });
  expect((await http(`${url}/rpc/stats`)).text).toContain("trunkline_connections 0");
  expect((await http(`${url}/rpc/openapi.json`)).json().servers).toEqual([{ url: "/rpc" }]);
});

test("the Prometheus route shows its own server alone, with no label that a client invented", async () => {
  const Shop = defineService("Shop", () => ({
    list: () => 1,
    fail: (code) => Promise.reject(new ServiceError(code, "No.")),
  }));
  const { url } = await startServer({ services: [Shop], prometheus: true });
  const other = await startServer({ services: [Shop], prometheus: true });
  const { call } = await TRANSPORTS[2].open(url);
  await call("Shop", "list");
  await failureOf(call("Shop", "invented"));
  await failureOf(call("Shop", "fail", 'a"\nb'));
  const { text, headers } = await http(`${url}/metrics`);
  expect(headers["content-type"]).toMatch(/^text\/plain; version=0\.0\.4/);
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      "trunkline_connections 1",
      'trunkline_calls_total{service="Shop",method="list"} 1',
      'trunkline_call_errors_total{service="",method=""} 1',
      'trunkline_errors_total{code="a\\"\\nb"} 1',
      "# TYPE trunkline_call_duration_seconds histogram",
      'trunkline_call_duration_seconds_bucket{service="Shop",method="list",le="10"} 1',
      'trunkline_call_duration_seconds_bucket{service="Shop",method="list",le="+Inf"} 1',
    ]),
  );
  expect(text).not.toContain("invented");
  expect((await http(`${other.url}/metrics`)).text).not.toContain("Shop");
  expect(register.getMetricsAsArray()).toEqual([]);
});

test.each([
  ["prometheus", "/metrics"],
  ["openapi", "/openapi.json"],
])("%s.roles guards its route", async (option, path) => {
  const { url, token } = await startServer({ [option]: { roles: ["ops"] } });
  const as = async (roles) =>
    statusOf(url + path, { headers: { authorization: `Bearer ${await token("ann", roles)}` } });
  expect([await statusOf(url + path), await as([]), await as(["ops"])]).toEqual([401, 403, 200]);
});

test.each<[any, RegExp]>([
  [{ prometheus: { role: ["ops"] } }, /prometheus.role is not an option/],
  [{ prometheus: { roles: "ops" } }, /must be an array/],
  [{ openapi: { roles: [] }, auth: undefined }, /no one could log in/],
  [{ health: { path: "up" } }, /health.path must be/],
])("the server does not start with %j", async (options, message) => {
  await expect(makeServer(options).server.listen()).rejects.toThrow(message);
});
