import { AsyncLocalStorage } from "node:async_hooks";
import { auth, defineService, ServiceError } from "trunkline";
import { describe, expect, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, makeServer, startServer } from "../support/server.js";
import { STREAMING, TRANSPORTS } from "../support/transports.js";

checkForLeaks();

const trace = new AsyncLocalStorage<string>();
const Shop = defineService("Shop", () => {
  const atTop = trace.getStore();
  return {
    add: (a, b) => a + b,
    traced: async () => [atTop, trace.getStore()],
    secret: auth(() => "secret"),
    async *count() {
      yield trace.getStore();
      yield trace.getStore();
    },
  };
});

describe.each(TRANSPORTS)("over $transport", ({ open }) => {
  const setUp = async (...middleware) =>
    (await open((await startServer({ services: [Shop], middleware })).url)).call;

  test("middleware wraps a call, the first outermost, and may change its result", async () => {
    const seen: unknown[] = [];
    const call = await setUp(
      async ({ ctx, service, method, args }, next) =>
        seen.push([ctx.clientName, service, method, args], await next()) && "outer",
      async (_call, next) => (await next()) * 10,
    );
    expect(await call("Shop", "add", 1, 2)).toBe("outer");
    expect(seen).toEqual([["app", "Shop", "add", [1, 2]], 30]);
  });

  test("the factory and the method run inside it", async () => {
    const call = await setUp((_call, next) => trace.run("t1", next));
    expect(await call("Shop", "traced")).toEqual(["t1", "t1"]);
  });

  test("it sees refusals, and may refuse a call itself", async () => {
    const codes: string[] = [];
    const call = await setUp(({ method }, next) => {
      if (method === "add") throw new ServiceError("CLOSED", "Closed today.", { until: 9 });
      return next().catch((error) => (codes.push(error.code), Promise.reject(error)));
    });
    expect(await failureOf(call("Shop", "add"))).toMatchObject({
      code: "CLOSED",
      detail: { until: 9 },
    });
    await failureOf(call("Shop", "secret"));
    await failureOf(call("Shop", "missing"));
    expect(codes).toEqual(["UNAUTHORIZED", "NOT_FOUND"]);
  });

  test("an answer that it gives without running the method is still subject to access rules", async () => {
    const call = await setUp(() => "cached");
    expect(await call("Shop", "add")).toBe("cached");
    expect((await failureOf(call("Shop", "secret"))).code).toBe("UNAUTHORIZED");
  });
});

test.each(STREAMING)("over $transport, middleware covers a stream to its end", async ({ open }) => {
  const middleware = [
    (_call, next) =>
      trace.run("t1", next).then(() => Promise.reject(new ServiceError("NO_COMMIT", "Failed."))),
  ];
  const { stream } = await open((await startServer({ services: [Shop], middleware })).url);
  const items: unknown[] = [];
  const error = await failureOf(
    (async () => {
      for await (const item of stream("Shop", "count")) items.push(item);
    })(),
  );
  expect([items, error.code]).toEqual([["t1", "t1"], "NO_COMMIT"]);
});

test("middleware that is no list of functions stops the start", async () => {
  await expect(makeServer({ middleware: (() => {}) as any }).server.listen()).rejects.toThrow(
    /array of functions/,
  );
});
