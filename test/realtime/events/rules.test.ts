import { allow, auth, defineEvent, defineService, ServiceError, Uuid } from "trunkline";
import { describe, expect, test } from "vitest";
import { z } from "zod";
import { checkForLeaks } from "../../support/leaks.js";
import { failureOf, gate, makeServer, startServer } from "../../support/server.js";

checkForLeaks();

const Chat = defineEvent<any, any>("Chat");
const Other = defineEvent<any, any>("Other");

/** Listens, and collects data, gaps and refusals in one list. */
async function listen(client, info = {}, event = Chat) {
  const seen: any[] = [];
  const key = await client.addListener(event, info, (data) => seen.push(data), {
    onGap: () => seen.push("gap"),
    onError: (error) => seen.push(error.code),
  });
  return Object.assign(() => seen, { key });
}

async function logIn({ connect, token }, user, roles: string[] = [], options = {}) {
  const client = await connect(options);
  await client.auth(await token(user, roles));
  return client;
}

const codeOf = async (promise) => (await failureOf(promise)).code;

describe("the option events", () => {
  test("refuses an unlisted name, and what has no rule", async () => {
    const app = await startServer({ events: [allow(Chat, { listen: true })] });
    const ann = await logIn(app, "ann");
    const seen = await listen(ann);
    expect(await codeOf(listen(ann, {}, Other))).toBe("FORBIDDEN");
    expect(await codeOf(ann.emitEvent(Chat, {}, 1))).toBe("FORBIDDEN");
    expect(await codeOf(ann.emitEvent(Chat, () => true, 1))).toBe("FORBIDDEN");
    expect(await codeOf(ann.sendEvent(Chat, 1))).toBe("FORBIDDEN");
    await expect(app.server.broadcast(Other, 1)).rejects.toThrow('"Other" is not listed');
    expect(() => app.server.events.on(Other, () => {})).toThrow('"Other" is not listed');
    await app.server.broadcast(Chat, "only this");
    await expect.poll(seen).toEqual(["only this"]);
  });

  test.each([
    [[allow(Chat, { lisen: true } as any)], "lisen is not an option"],
    [[allow(Chat, { listen: "admin" as any })], "listen must be true, a list of roles"],
    [[allow(Chat, { info: {} as any })], "info must be a Standard Schema"],
    [[allow(Chat, {}), allow(Chat, {})], "listed twice"],
    [[Chat], "must be an array of allow"],
  ])("names its mistake: %#", (events: any, problem) => {
    expect(() => makeServer({ events })).toThrow(problem);
  });

  test.each([2, 3])("judges a listener by roles and info in version %i", async (protocol) => {
    const listenRule = auth(["staff"], async (ctx, info) => info.user === ctx.userId);
    const info = z.object({ user: z.string() });
    const app = await startServer({ events: [allow(Chat, { listen: listenRule, info })] });
    const ann = await logIn(app, "ann", ["staff"], { protocol });
    expect(await codeOf(listen(await app.connect({ protocol }), { user: "ann" }))).toBe(
      "UNAUTHORIZED",
    );
    expect(await codeOf(listen(await logIn(app, "bob"), { user: "bob" }))).toBe("FORBIDDEN");
    expect(await codeOf(listen(ann, { user: "bob" }))).toBe("FORBIDDEN");
    expect((await failureOf(listen(ann, { user: 1 }))).message).toContain("info.user");
    const seen = await listen(ann, { user: "ann" });
    await app.server.emitEvent(Chat, { user: "ann" }, "hi");
    await expect.poll(seen).toEqual(["hi"]);
  });

  test("a rule must answer true, and not merely something truthy", async () => {
    const app = await startServer({ events: [allow(Chat, { listen: (() => "yes") as any })] });
    expect(await codeOf(listen(await app.connect()))).toBe("FORBIDDEN");
  });

  test("a client may emit only to the listeners that its rule accepts", async () => {
    const emit = (ctx, info) => info.room !== "board";
    const app = await startServer({
      events: [allow(Chat, { listen: true, emit, data: z.string() })],
    });
    const [ann, bob] = [await app.connect(), await app.connect()];
    const [lobby, board] = [
      await listen(bob, { room: "lobby" }),
      await listen(bob, { room: "board" }),
    ];
    expect(await codeOf(ann.emitEvent(Chat, { room: "board" }, "no"))).toBe("FORBIDDEN");
    expect(await codeOf(ann.emitEvent(Chat, {}, "no"))).toBe("FORBIDDEN");
    expect(await codeOf(ann.emitEvent(Chat, { room: "lobby" }, 5))).toBe("VALIDATION_FAILED");
    const shown: unknown[] = [];
    await ann.emitEvent(Chat, (info) => shown.push(info) > 0, "by function");
    await ann.emitEvent(Chat, { room: "lobby" }, "by match");
    await expect.poll(lobby).toEqual(["by function", "by match"]);
    expect(board()).toEqual([]);
    expect(shown).toEqual([{ room: "lobby" }]);
  });

  test("copying a listener's key does not bring its events", async () => {
    const rules = { listen: (ctx, info) => info.user === ctx.userId, emit: [] };
    const app = await startServer({ events: [allow(Chat, rules)] });
    const [ann, eve] = [await logIn(app, "ann"), await logIn(app, "eve")];
    const seen = await listen(ann, { user: "ann" });
    const stolen: unknown[] = [];
    const { subscriptions } = eve;
    subscriptions.onPush = ({ name, body }) => name === "evt:on" && stolen.push(body.data);
    const [{ key }] = await subscriptions.command({ name: "evt:gets", body: { name: "Chat" } });
    for (const copy of [key, seen.key]) {
      const body = { key: copy, name: "Chat", info: { user: "eve" } };
      await subscriptions.command({ name: "evt:add", body });
    }
    await ann.emitEvent(Chat, (info) => info.user === "ann", "private");
    await app.server.broadcast(Chat, "public");
    await expect.poll(() => stolen).toEqual(["public"]);
    await expect.poll(seen).toEqual(["private", "public"]);
  });
});

describe("a rule is applied again", () => {
  test("when the user changes, and a gap is reported once it allows again", async () => {
    const app = await startServer({ events: [allow(Chat, { listen: ["staff"] })] });
    const client = await logIn(app, "ann", ["staff"]);
    const seen = await listen(client);
    await client.auth(await app.token("bob"));
    await app.server.broadcast(Chat, "secret");
    await client.auth(await app.token("ann", ["staff"]));
    await app.server.broadcast(Chat, "welcome");
    await client.logout();
    await app.server.broadcast(Chat, "secret");
    await expect.poll(seen).toEqual(["FORBIDDEN", "gap", "welcome", "UNAUTHORIZED"]);
  });

  test("when the token expires", async () => {
    const app = await startServer({ events: [allow(Chat, { listen: [] })] });
    const client = await app.connect();
    await client.auth(
      await app.server.signAuthToken({ sub: "ann", roles: [], data: {} }, { expiresIn: 2 }),
    );
    const seen = await listen(client);
    await expect.poll(seen, { timeout: 5000 }).toEqual(["TOKEN_EXPIRED"]);
    await app.server.broadcast(Chat, "secret");
    await client.auth(await app.token());
    await expect.poll(seen).toEqual(["TOKEN_EXPIRED", "gap"]);
  });

  test("and events wait for its answer", async () => {
    let answer: Promise<boolean> | boolean = true;
    const app = await startServer({ events: [allow(Chat, { listen: () => answer })] });
    const client = await logIn(app, "ann");
    const seen = await listen(client);
    for (const isAllowed of [true, false]) {
      const slow = gate<boolean>();
      answer = slow.promise;
      await client.auth(await app.token("bob"));
      await app.server.broadcast(Chat, isAllowed);
      slow.open(isAllowed);
    }
    await expect.poll(seen).toEqual([true, "FORBIDDEN"]);
  });
});

describe("a match object", () => {
  test("picks the listeners whose fields are equal, by type and value", async () => {
    const { server, connect } = await startServer();
    const client = await connect();
    const id = Uuid.generate();
    const infos = [
      { room: 7 },
      { room: "7" },
      { room: 7, team: id },
      { room: 7n },
      null,
      { room: [7] },
    ];
    const seen = await Promise.all(infos.map((info) => listen(client, info as any)));
    await server.emitEvent(Chat, { room: 7 }, "a");
    const late = await listen(client, { room: 7 });
    await client.removeListener(seen[0].key);
    await server.emitEvent(Chat, { room: 7 }, "b");
    await server.emitEvent(Chat, { team: new Uuid(String(id)), room: 7 }, "c");
    await server.emitEvent(Chat, { room: "7" }, "d");
    await server.broadcast(Chat, "z");
    await expect.poll(late).toEqual(["b", "z"]);
    expect(seen.map((one) => one().join(""))).toEqual(["a", "dz", "abcz", "z", "z", "z"]);
  });

  test("reads each listener's info once, however many events follow", async () => {
    const { server, connect } = await startServer();
    await connect();
    let reads = 0;
    const [socket] = server.getConnections();
    for (let room = 0; room < 500; room++) {
      const info = Object.defineProperty({}, "room", { get: () => (reads++, room) });
      socket.addListener(`k${room}`, "Chat", info);
    }
    for (let room = 0; room < 50; room++) await server.emitEvent(Chat, { room }, room);
    expect(reads).toBe(500);
  });

  test.each([{ room: undefined }, { room: { id: 1 } }])(
    "refuses the field of %o",
    async (match) => {
      const app = await startServer();
      const problem = 'The field "room" cannot be matched';
      await expect(app.server.emitEvent(Chat, match, 1)).rejects.toThrow(problem);
      await expect((await logIn(app, "ann")).emitEvent(Chat, match, 1)).rejects.toThrow(problem);
    },
  );
});

describe("an event sent to the server", () => {
  test("reaches its handlers in order, with the caller's context, until off", async () => {
    const app = await startServer();
    const seen: unknown[] = [];
    const handler = ({ data, ctx }) => seen.push([data, ctx.userId]);
    app.server.events.on(Chat, handler);
    const ann = await logIn(app, "ann");
    await Promise.all([ann.sendEvent(Chat, 1n), ann.sendEvent(Chat, 2n)]);
    expect(await codeOf((await app.connect()).sendEvent(Chat, 3n))).toBe("UNAUTHORIZED");
    app.server.events.off(Chat, handler);
    expect(await codeOf(ann.sendEvent(Chat, 4n))).toBe("NOT_FOUND");
    expect(seen).toEqual([
      [1n, "ann"],
      [2n, "ann"],
    ]);
  });

  test("fails with what a handler throws, after the others have run", async () => {
    const app = await startServer({ events: [allow(Chat, { send: (ctx, data) => data < 10 })] });
    const seen: unknown[] = [];
    app.server.events.on(Chat, () => {
      throw new ServiceError("MUTED", "Not now.");
    });
    app.server.events.on(Chat, ({ data }) => seen.push(data));
    const client = await app.connect();
    expect(await codeOf(client.sendEvent(Chat, 1))).toBe("MUTED");
    expect(await codeOf(client.sendEvent(Chat, 10))).toBe("FORBIDDEN");
    expect(seen).toEqual([1]);
  });

  test("counts as a running call and against the rate limit", async () => {
    const app = await startServer({
      events: [allow(Chat, { send: true })],
      limits: { maxCallsInFlight: 1 },
      rateLimit: { rules: { Chat: { windowMs: 60_000, maxRequests: 1 } } },
    });
    const slow = gate();
    app.server.events.on(Chat, () => slow.promise);
    const client = await app.connect();
    const first = client.sendEvent(Chat, 1);
    expect(await codeOf(client.sendEvent(Chat, 2))).toBe("LIMIT_EXCEEDED");
    slow.open();
    await first;
    expect(await codeOf(client.sendEvent(Chat, 3))).toBe("RATE_LIMITED");
  });
});

test("a connection has an id, and keeps its own tags and values", async () => {
  const Me = defineService("Me", ({ socket }) => ({
    join(tag) {
      socket!.tags.add(tag);
      socket!.set("joins", (socket!.get<number>("joins") ?? 0) + 1);
      return [socket!.id, socket!.get("joins")];
    },
  }));
  const { server, connect } = await startServer({ services: [Me] });
  const [ann, bob] = [await connect(), await connect()];
  const [id]: any = await ann.send("Me", "join", ["red"]);
  expect(await ann.send("Me", "join", ["blue"])).toEqual([id, 2]);
  const [otherId, joins]: any = await bob.send("Me", "join", ["blue"]);
  expect([otherId === id, joins]).toEqual([false, 1]);
  expect(server.getConnections("red").map((socket) => socket.id)).toEqual([id]);
  expect(server.getConnections("blue")).toHaveLength(2);
});
