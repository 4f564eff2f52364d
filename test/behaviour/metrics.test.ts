import { defineService, ServiceError } from "trunkline";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, gate, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";

checkForLeaks();

const Shop = defineService("Shop", () => ({
  echo: (value) => value,
  fail(code) {
    throw new ServiceError(code, "No.");
  },
}));

describe.each(TRANSPORTS)("over $transport", ({ transport, open }) => {
  test("the snapshot is plain data that counts calls, errors and bytes", async () => {
    const { server, url } = await startServer({ services: [Shop] });
    const { call } = await open(url);
    await call("Shop", "echo", "x".repeat(5000));
    await failureOf(call("Shop", "fail", "SOLD_OUT"));
    await failureOf(call("Shop", "invented"));
    await failureOf(call("Invented", "echo"));
    const metrics = server.getMetrics();
    expect(metrics).toMatchObject({
      connections: transport === "HTTP" ? 0 : 1,
      calls: 4,
      errors: 3,
      errorsByCode: { SOLD_OUT: 1, NOT_FOUND: 2 },
      methods: [
        { service: "Shop", method: "echo", calls: 1, errors: 0 },
        { service: "Shop", method: "fail", calls: 1, errors: 1 },
      ],
      otherCalls: { calls: 2, errors: 2 },
    });
    for (const bytes of [metrics.bytesReceived, metrics.bytesSent])
      expect(Math.floor(bytes / 5000)).toBe(1);
    expect(JSON.parse(JSON.stringify(metrics))).toEqual(metrics);
  });

  test("a running call is in flight, and then in the bucket of its duration", async () => {
    const done = gate();
    const { server, url } = await startServer({
      services: [defineService("Slow", () => ({ wait: () => done.promise }))],
    });
    const { call } = await open(url);
    const clock = vi.spyOn(performance, "now").mockReturnValue(1000);
    onTestFinished(() => clock.mockRestore());
    const waiting = call("Slow", "wait");
    await expect.poll(() => server.getMetrics().callsInFlight).toBe(1);
    clock.mockReturnValue(1250);
    done.open();
    await waiting;
    const { callsInFlight, latency } = server.getMetrics();
    expect([callsInFlight, latency.sumMs]).toEqual([0, 250]);
    for (const { upToMs, count } of latency.buckets) expect(count).toBe(upToMs >= 250 ? 1 : 0);
  });
});

test("methods and codes made from a client's text stop at their caps", async () => {
  const Any = defineService(
    "Any",
    () =>
      new Proxy(
        {},
        {
          getOwnPropertyDescriptor: () => ({ configurable: true }),
          get: (_, name) => (name === "then" ? undefined : () => 1),
        },
      ),
  );
  const { server, url } = await startServer({ services: [Shop, Any] });
  const { call } = await TRANSPORTS[2].open(url);
  await Promise.all(
    Array.from({ length: 110 }, (_, n) => failureOf(call("Shop", "fail", `C${n}`))),
  );
  await Promise.all(Array.from({ length: 1010 }, (_, n) => call("Any", `m${n}`)));
  await failureOf(call("Shop", "invented"));
  const { calls, methods, otherCalls, errorsByCode } = server.getMetrics();
  expect([calls, methods.length, otherCalls.calls]).toEqual([1121, 1000, 12]);
  expect(Object.keys(errorsByCode)).toHaveLength(102);
  expect(errorsByCode).toMatchObject({ OTHER: 10, NOT_FOUND: 1 });
});
