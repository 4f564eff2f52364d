import { RateLimiterMemory, RateLimiterUnion } from "rate-limiter-flexible";
import { defineEvent, defineService } from "trunkline";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, makeServer, startServer } from "../support/server.js";
import { http, PROTOCOLS, TRANSPORTS } from "../support/transports.js";

checkForLeaks();

const rule = (maxRequests: number) => ({ windowMs: 60_000, maxRequests });
const outcome = (call: Promise<unknown>) =>
  call.then(
    () => "ok",
    (error) => error.code,
  );

async function setUp(options) {
  const run = vi.fn(() => 1);
  const Shop = defineService("Shop", () => ({ list: run, buy: run }));
  const started = await startServer({ services: [Shop], ...options });
  const from = (ip: string) =>
    http(`${started.url}/api/Shop/list`, {
      headers: { "x-sd-client-name": "app", "x-forwarded-for": ip },
    });
  return { ...started, run, from };
}

function freezeClock() {
  vi.useFakeTimers({ toFake: ["Date"] });
  onTestFinished(() => void vi.useRealTimers());
  return (milliseconds: number) => vi.setSystemTime(Date.now() + milliseconds);
}

describe.each(TRANSPORTS)("over $transport", ({ open }) => {
  test("of calls made at once, exactly the allowance runs", async () => {
    const { url, run } = await setUp({ rateLimit: { defaultRule: rule(7) } });
    const callers = [await open(url), await open(url)];
    const outcomes = await Promise.all(
      Array.from({ length: 40 }, (_, n) => outcome(callers[n % 2].call("Shop", "list"))),
    );
    expect(outcomes.sort()).toEqual([...Array(33).fill("RATE_LIMITED"), ...Array(7).fill("ok")]);
    expect(run).toHaveBeenCalledTimes(7);
  });

  test("a method's rule replaces the default, names itself, and ends with its window", async () => {
    const advance = freezeClock();
    const { url } = await setUp({
      rateLimit: { defaultRule: rule(1), rules: { "Shop.buy": rule(2) } },
    });
    const { call } = await open(url);
    for (const method of ["buy", "buy", "list"]) await call("Shop", method);
    advance(59_000);
    expect((await failureOf(call("Shop", "buy"))).detail).toEqual({
      limit: 'rateLimit.rules["Shop.buy"]',
      retryAfterMs: 1000,
    });
    advance(1000);
    expect(await call("Shop", "buy")).toBe(1);
  });

  test("invented names share one allowance, even with an extractor that uses the name", async () => {
    const keyExtractor = (caller, name) => `${caller}:${name}`;
    const { url } = await setUp({ rateLimit: { defaultRule: rule(1), keyExtractor } });
    const { call } = await open(url);
    expect(await outcome(call("Shop", "one"))).toBe("NOT_FOUND");
    expect(await outcome(call("Shop", "two"))).toBe("RATE_LIMITED");
  });

  test("a limiter that fails refuses the call, and only the log has the cause", async () => {
    const { url, run, logs } = await setUp({
      rateLimiter: { consume: () => Promise.reject(new Error("store is down")) },
    });
    const error = await failureOf((await open(url)).call("Shop", "list"));
    expect(error.code).toBe("INTERNAL_ERROR");
    expect(error.message).toBe(
      "The rate limiter failed (rateLimiter), so the request did not run.",
    );
    expect(logs[0].msg).toMatch(/store is down/);
    expect(run).not.toHaveBeenCalled();
  });
});

test("a caller's allowance is the same on every transport, and each user has their own", async () => {
  const { url, token } = await setUp({ rateLimit: { defaultRule: rule(2) } });
  for (const login of ["", await token("ann"), await token("bob")]) {
    const outcomes: string[] = [];
    for (const { open } of TRANSPORTS)
      outcomes.push(await outcome((await open(url, { token: login })).call("Shop", "list")));
    expect(outcomes).toEqual(["ok", "ok", "RATE_LIMITED"]);
  }
});

test.each([
  ["2001:db8:0:1::1", "2001:0DB8:0:1:ffff::2", 429],
  ["2001:db8:0:1::1", "2001:db8:0:2::1", 200],
  ["2001:db8::1", "[2001:db8::2]:4000", 429],
  ["192.0.2.1", "::ffff:192.0.2.1", 429],
  ["::ffff:192.0.2.1", "::ffff:192.0.2.2", 200],
  ["192.0.2.1:4000", "192.0.2.1:4001", 429],
  ["192.0.2.1:4000", "192.0.2.2:4000", 200],
  ["not an address", "nor this", 429],
])("after a call forwarded for %s, one for %s gets %d", async (first, second, status) => {
  const { from } = await setUp({ trustProxy: true, rateLimit: { defaultRule: rule(1) } });
  expect([(await from(first)).status, (await from(second)).status]).toEqual([200, status]);
});

test("past maxKeys new callers wait for a window to end, and known ones go on", async () => {
  const advance = freezeClock();
  const { from } = await setUp({
    trustProxy: true,
    rateLimit: { defaultRule: rule(5), maxKeys: 2 },
  });
  await from("192.0.2.1");
  advance(10_000);
  await from("192.0.2.2");
  const refused = await from("192.0.2.3");
  expect([refused.status, refused.headers["retry-after"]]).toEqual([429, "50"]);
  expect(refused.json().message).toMatch(/rateLimit\.maxKeys/);
  expect((await from("192.0.2.1")).status).toBe(200);
  advance(50_000);
  expect([(await from("192.0.2.3")).status, (await from("192.0.2.4")).status]).toEqual([200, 429]);
});

test("closing stops the timers of the counts", async () => {
  const { server, from } = await setUp({ rateLimit: { defaultRule: rule(1) } });
  const [set, clear] = [vi.spyOn(globalThis, "setTimeout"), vi.spyOn(globalThis, "clearTimeout")];
  onTestFinished(() => void vi.restoreAllMocks());
  await from("");
  const timer = set.mock.results[set.mock.calls.findIndex(([, delay]) => delay === 60_000)].value;
  await server.close();
  expect(clear.mock.calls.some(([cleared]) => cleared === timer)).toBe(true);
});

test("a limiter from the library fits, alone or in a union", async () => {
  const make = (keyPrefix, points) => new RateLimiterMemory({ keyPrefix, points, duration: 0 });
  const rules = { "Shop.buy": new RateLimiterUnion(make("a", 1), make("b", 5)) };
  const { url } = await setUp({ rateLimiter: make("c", 1), rateLimit: { rules } });
  const { call } = await TRANSPORTS[0].open(url);
  for (const method of ["list", "buy"]) {
    expect([await outcome(call("Shop", method)), await outcome(call("Shop", method))]).toEqual([
      "ok",
      "RATE_LIMITED",
    ]);
  }
});

test("an extractor picks the key, and one that gives no text refuses the call", async () => {
  const keyExtractor = (_caller, _name, ctx) =>
    ctx.clientName === "bad" ? undefined : "x".repeat(200) + ctx.clientName;
  const { url } = await setUp({ rateLimit: { defaultRule: rule(1), keyExtractor } });
  const outcomes: string[] = [];
  for (const name of ["a", "b", "a", "bad"])
    outcomes.push(await outcome((await TRANSPORTS[0].open(url, { name })).call("Shop", "list")));
  expect(outcomes).toEqual(["ok", "ok", "RATE_LIMITED", "INTERNAL_ERROR"]);
});

test.each(PROTOCOLS)("an event's rule limits a client's emits in version %d", async (protocol) => {
  const Sold = defineEvent<any, any>("Sold");
  const { connect, token } = await setUp({ rateLimit: { rules: { Sold: rule(1) } } });
  const client = await connect({ protocol });
  await client.auth(await token());
  const received: unknown[] = [];
  await client.addListener(Sold, {}, (data) => void received.push(data));
  await client.emitEvent(Sold, () => true, 1);
  expect(await outcome(client.emitEvent(Sold, () => true, 2))).toBe("RATE_LIMITED");
  await client.send("Shop", "list", []);
  expect(received).toEqual([1]);
});

test.each<[any, RegExp]>([
  [{ rateLimit: rule(1) }, /rateLimit.windowMs is not an option/],
  [{ rateLimit: { defaultRule: rule(0) } }, /defaultRule.maxRequests must be/],
  [
    { rateLimit: { rules: { A: { windowMs: 2 ** 31, maxRequests: 1 } } } },
    /"A"\].windowMs must be/,
  ],
  [{ rateLimiter: {} }, /consume/],
  [{ rateLimiter: { consume() {} }, rateLimit: { defaultRule: rule(1) } }, /not both/],
])("the server does not start with %j", async (options, message) => {
  await expect(makeServer(options).server.listen()).rejects.toThrow(message);
});
