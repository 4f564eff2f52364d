import { defineService } from "trunkline";
import { expect, test, vi } from "vitest";
import { behindProxy, onEachBackend } from "../support/backends.js";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, makeServer, startServer } from "../support/server.js";

checkForLeaks();

const rule = (maxRequests: number, windowMs = 60_000) => ({ windowMs, maxRequests });
const outcome = (call: Promise<unknown>) =>
  call.then(
    () => "ok",
    (error) => error.code,
  );

async function startShop(options, rateLimit) {
  const run = vi.fn(() => 1);
  const Shop = defineService("Shop", () => ({ list: run, buy: run }));
  const started = await startServer({ ...options, services: [Shop], rateLimit });
  return { ...started, run, shop: (await started.connect()).getService<any>("Shop") };
}

onEachBackend(({ name, create }) => {
  async function startTwo(rateLimit) {
    const options = await create();
    return [await startShop(options, rateLimit), await startShop(options, rateLimit)];
  }

  test.for([
    [true, 7],
    [false, 14],
  ] as const)("with shared %s, two servers that allow 7 calls run %i", async ([shared, count]) => {
    const nodes = await startTwo({ shared, defaultRule: rule(7) });
    const calls = Array.from({ length: 40 }, (_, index) => outcome(nodes[index % 2].shop.list()));
    expect((await Promise.all(calls)).sort()).toEqual([
      ...Array(40 - count).fill("RATE_LIMITED"),
      ...Array(count).fill("ok"),
    ]);
    expect(nodes.flatMap(({ run }) => run.mock.calls)).toHaveLength(count);
  });

  test("each rule has a count of its own, which ends with its window", async () => {
    const rules = { "Shop.buy": rule(1, 1500) };
    const [a, b] = await startTwo({ shared: true, defaultRule: rule(1), rules });
    await a.shop.list();
    await a.shop.buy();
    const { detail } = await failureOf(b.shop.buy());
    expect(detail.limit).toBe('rateLimit.rules["Shop.buy"]');
    expect(detail.retryAfterMs).toBeGreaterThan(0);
    expect(detail.retryAfterMs).toBeLessThanOrEqual(1500);
    await expect.poll(() => outcome(b.shop.buy()), { interval: 100 }).toBe("ok");
    expect(await outcome(b.shop.list())).toBe("RATE_LIMITED");
  });

  test("maxKeys bounds the counts that one server makes", async () => {
    let keys = 0;
    const keyExtractor = () => `${keys++}`;
    const rateLimit = { shared: true, defaultRule: rule(9), maxKeys: 2, keyExtractor };
    const { shop } = await startShop(await create(), rateLimit);
    await Promise.all([shop.list(), shop.list()]);
    expect((await failureOf(shop.list())).detail.limit).toBe("rateLimit.maxKeys");
  });

  if (name === "memory") return;
  test("while the backend is down, counted calls do not run, and others do", async () => {
    const { proxy, options } = await behindProxy(await create());
    const { shop, run } = await startShop(options, {
      shared: true,
      rules: { "Shop.buy": rule(9) },
    });
    proxy.isRefusing = true;
    proxy.cut();
    expect(await outcome(shop.buy())).toBe("BACKEND_UNAVAILABLE");
    expect(run).not.toHaveBeenCalled();
    expect(await outcome(shop.list())).toBe("ok");
    proxy.isRefusing = false;
    await expect.poll(() => outcome(shop.buy())).toBe("ok");
  });
});

test("a server does not start with a shared that is not true or false", async () => {
  const { server } = makeServer({ rateLimit: { shared: "yes" as any } });
  await expect(server.listen()).rejects.toThrow("rateLimit.shared must be true or false");
});
