import { auth, defineService } from "trunkline";
import { afterEach, describe, expect, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { failureOf, gate, startServer } from "../support/server.js";
import { PROTOCOLS } from "../support/transports.js";

checkForLeaks();
afterEach(() => void vi.useRealTimers());

describe.each(PROTOCOLS)("a socket of version %d", (protocol) => {
  async function setUp() {
    const release = gate();
    const started: string[] = [];
    const Me = defineService("Me", (ctx) => ({
      who: (label) => (started.push(label), ctx.userId ?? "anonymous"),
      guarded: auth(() => ctx.userId),
      later: () => release.promise.then(() => ctx.userId),
      become: (sub) => void (ctx.socket!.authTokenPayload = { sub, roles: [], data: {} }),
    }));
    const server = await startServer({ services: [Me] });
    const client = await server.connect({ protocol });
    return { ...server, client, me: client.getService<any>("Me"), release, started };
  }

  test("runs each call under the login that was sent before it, with no waiting", async () => {
    const { client, me, token } = await setUp();
    const [ann, bob] = [await token("ann"), await token("bob")];
    const answers = await Promise.all([
      me.who(),
      client.auth(ann),
      me.who(),
      client.auth(bob),
      me.who(),
      client.logout(),
      me.who(),
    ]);
    expect(answers.filter(Boolean)).toEqual(["anonymous", "ann", "bob", "anonymous"]);
  });

  test("starts calls in order, even behind a chunked one", async () => {
    const { client, me, token, started } = await setUp();
    const ann = await token("ann");
    const answers = await Promise.all([
      me.who("first"),
      me.who("big", "x".repeat(5e6)),
      client.auth(ann),
      me.who("last"),
    ]);
    expect(started).toEqual(["first", "big", "last"]);
    expect(answers).toEqual(["anonymous", "anonymous", undefined, "ann"]);
  });

  test("starts thousands of calls in order", async () => {
    const { me, started } = await setUp();
    const labels = Array.from({ length: 20_000 }, (_, index) => `call ${index}`);
    await Promise.all(labels.map((label) => me.who(label)));
    expect(started).toEqual(labels);
  });

  test("keeps a running call's identity through a later login", async () => {
    const { client, me, token, release } = await setUp();
    await client.auth(await token("ann"));
    const running = me.later();
    await client.auth(await token("bob"));
    release.open();
    expect(await running).toBe("ann");
  });

  test("is logged out by a refused token, and does not stay the previous user", async () => {
    const { client, me, token } = await setUp();
    await client.auth(await token("ann"));
    const [error, who] = await Promise.all([failureOf(client.auth("nonsense")), me.who()]);
    expect([error.code, who]).toEqual(["INVALID_TOKEN", "anonymous"]);
  });

  test("loses its login when the token expires, and can renew it in place", async () => {
    const { client, me, token } = await setUp();
    await client.auth(await token("ann"));
    vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 12 * 3600_000 - 5000 });
    expect(await me.guarded()).toBe("ann");
    vi.advanceTimersByTime(5000);
    expect((await failureOf(me.guarded())).code).toBe("TOKEN_EXPIRED");
    expect(await me.who()).toBe("anonymous");
    await client.auth(await token("ann"));
    expect(await me.guarded()).toBe("ann");
  });

  test("can be logged in by a service", async () => {
    const { me } = await setUp();
    await me.become("cat");
    expect(await me.guarded()).toBe("cat");
  });
});
