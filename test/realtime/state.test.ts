import { allow, DateOnly, DateTime, defineState, MemoryBackend, Time, Uuid } from "trunkline";
import { expect, test } from "vitest";
import { onEachBackend } from "../support/backends.js";
import { failureOf, gate, makeServer, startServer } from "../support/server.js";
import {
  connectThroughProxy,
  eventually,
  follow,
  makeRows,
  meter,
  startPair,
} from "./state-nodes.js";

const Board = defineState<any>("board");
const open = { states: [allow(Board, { read: true, write: true })] };
const increment = (count = 0) => count + 1;

onEachBackend((backend) => {
  test("a client of one node sees each write of the other, with its version", async () => {
    const [a, b] = await startPair(backend);
    const board = await follow(await b.connect(), Board);
    expect(board).toMatchObject({ value: undefined, version: 0 });
    await a.server.setState(Board, { n: 1 });
    await a.server.setState(Board, { n: 1 });
    await a.server.setState(Board, { n: 2 });
    expect(await b.server.getState(Board)).toEqual({ n: 2 });
    await eventually(() => expect(board.version).toBe(2));
    await a.server.deleteState(Board);
    expect(await b.server.getState(Board)).toBeUndefined();
    await b.server.setState(Board, null);
    await eventually(() =>
      expect(board.values).toEqual([undefined, { n: 1 }, { n: 2 }, undefined, null]),
    );
  });

  test("special values survive snapshots and patches", async () => {
    const [a, b] = await startPair(backend, open);
    const make = (n) => ({
      date: new Date(n),
      bytes: new Uint8Array([n]),
      map: new Map([[n, new Set([BigInt(n)])]]),
      big: 2n ** 70n + BigInt(n),
      own: [new DateTime(n), new DateOnly(2020, 1, n), new Time(n), Uuid.generate()],
      zero: n === 1 ? 0 : -0,
      [`missing${n}`]: undefined,
      flips: n === 1 ? undefined : NaN,
    });
    const [first, second] = [make(1), make(2)];
    await (await a.connect()).setState(Board, first);
    const board = await follow(await b.connect(), Board);
    await a.server.setState(Board, second);
    await eventually(() => expect(board.values).toStrictEqual([first, second]));
    expect(await b.server.getState(Board)).toStrictEqual(second);
  });

  test("updaters that run on two nodes at once lose nothing, and show no step twice", async () => {
    const [a, b] = await startPair(backend);
    const count = async ({ server }) => {
      for (let step = 0; step < 25; step++) await server.setState(Board, increment);
    };
    const counting = Promise.all([a, a, b, b].map(count));
    const board = await follow(await b.connect(), Board);
    await counting;
    expect(await a.server.getState(Board)).toBe(100);
    await eventually(() => expect(board.value).toBe(100));
    const seen = board.values.map((value) => value ?? 0);
    expect(seen).toEqual([...new Set(seen)].sort((x, y) => x - y));
  });

  test("a small change to a state of 1 MB sends about the size of the change", async () => {
    const [a, b] = await startPair(backend);
    const traffic = meter(b);
    await a.server.setState(Board, { rows: makeRows(10_000) });
    const board = await follow(await b.connect(), Board);
    expect(traffic()).toBeGreaterThan(500_000);
    const changes = [
      (rows) => (rows[5000].text = "changed"),
      (rows) => rows.unshift({ id: -1, text: "first" }),
      (rows) => (rows.unshift({ id: -2, text: "rolled" }), rows.pop()),
      (rows) => (rows.splice(100, 1), rows.splice(9000, 0, "x"), rows[4000].id++),
    ];
    for (const [index, change] of changes.entries()) {
      const before = traffic();
      await a.server.setState(Board, (state) => (change(state.rows), state));
      await eventually(() => expect(board.version).toBe(index + 2));
      expect(traffic() - before).toBeLessThan(300);
    }
    expect(board.value).toEqual(await a.server.getState(Board));
  });

  test("a client that was cut off gets a fresh snapshot", async () => {
    const [a, b] = await startPair(backend);
    const { client, proxy } = await connectThroughProxy(b);
    const board = await follow(client, Board);
    proxy.isRefusing = true;
    proxy.cut();
    for (const n of [1, 2, 3]) await a.server.setState(Board, [n]);
    proxy.isRefusing = false;
    await eventually(() => expect(board.values).toEqual([undefined, [3]]));
  });

  test("clients can make only so many states of a family, over all nodes", async () => {
    const [a, b] = await startPair(backend, { ...open, limits: { maxClientStates: 2 } });
    const clients = [await a.connect(), await b.connect()];
    const ids = [0, 1, 2, 3, 4, 5];
    const results = await Promise.allSettled(
      ids.map((id) => clients[id % 2].setState(Board.of(id), 1)),
    );
    const made = ids.filter((id) => results[id].status === "fulfilled");
    expect(made).toHaveLength(2);
    expect(await failureOf(clients[0].setState(Board.of("x"), 1))).toMatchObject({
      code: "LIMIT_EXCEEDED",
      detail: { limit: "limits.maxClientStates" },
    });
    await clients[0].setState(Board.of(made[0]), 2);
    await a.server.setState(Board.of("own"), 1);
    await b.server.deleteState(Board.of(made[0]));
    await clients[0].setState(Board.of("x"), 1);
  });
});

/** A view of a backend for one server, with some methods replaced. */
function viewOf(backend, overrides) {
  return new Proxy(backend, { get: (_, name) => overrides[name] ?? backend[name].bind(backend) });
}

test("a slow node gets its write in while a fast one never stops", async () => {
  const backend = new MemoryBackend();
  const withLag = (ms) =>
    viewOf(backend, {
      get: async (key) => {
        const stored = await backend.get(key);
        await new Promise((resolve) => setTimeout(resolve, ms));
        return stored;
      },
    });
  const fast = await startServer({ stateBackend: withLag(1) });
  const slow = await startServer({ stateBackend: withLag(40) });
  let isDone = false;
  let count = 0;
  const busy = (async () => {
    for (; !isDone && count < 2000; count++) await fast.server.setState(Board, increment);
  })();
  let attempts = 0;
  await slow.server.setState(Board, (value) => (attempts++, increment(value)));
  isDone = true;
  await busy;
  expect(attempts).toBeLessThanOrEqual(4);
  expect(await fast.server.getState(Board)).toBe(count + 1);
});

test("a node that missed a message sends its clients a fresh snapshot", async () => {
  const backend = new MemoryBackend();
  let isDeaf = false;
  const subscribe = (subscriber) =>
    backend.subscribe({
      onMessage: (position, bytes) => isDeaf || subscriber.onMessage(position, bytes),
      onDown() {},
      onUp() {},
    });
  const a = await startServer({ stateBackend: backend });
  const b = await startServer({ stateBackend: viewOf(backend, { subscribe }) });
  const board = await follow(await b.connect(), Board);
  isDeaf = true;
  await a.server.setState(Board, "missed");
  isDeaf = false;
  await a.server.setState(Board.of("other"), 1);
  await eventually(() => expect(board.value).toBe("missed"));
});

test("clients follow a state that the backend has lost and that is written anew", async () => {
  const stateBackend = new MemoryBackend();
  const { server, connect } = await startServer({ stateBackend });
  await server.setState(Board, { old: true });
  const board = await follow(await connect(), Board);
  await stateBackend.delete("state:board");
  await server.setState(Board, { fresh: true });
  await eventually(() => expect(board.value).toEqual({ fresh: true }));
});

test("the client's object is replaced, and shares the parts that did not change", async () => {
  const { server, connect } = await startServer();
  await server.setState(Board, { same: { a: 1 }, list: [1] });
  const board = await follow(await connect(), Board);
  await server.setState(Board, { same: { a: 1 }, list: [1, 2] });
  await eventually(() => expect(board.values).toHaveLength(2));
  expect(board.values.map(({ list }) => list)).toEqual([[1], [1, 2]]);
  expect(board.values[1].same).toBe(board.values[0].same);
});

test("after unsubscribe, the handler is not called", async () => {
  const { server, connect } = await startServer();
  const client = await connect();
  const [gone, kept] = [await follow(client, Board), await follow(client, Board)];
  await gone.unsubscribe();
  await server.setState(Board, 1);
  await eventually(() => expect(kept.value).toBe(1));
  expect(gone.values).toEqual([undefined]);
});

test("a write that fails harms none of those that waited with it", async () => {
  const { server } = await startServer({ limits: { maxStateBytes: 100 } });
  const results = await Promise.allSettled([
    server.setState(Board, [1]),
    server.setState(Board, (list) => void list.push("not returned")),
    server.setState(Board, async (list) => list),
    server.setState(Board, (list) => [...list, "x".repeat(100)]),
    server.setState(Board, (list) => [...list, Symbol()]),
    server.setState(Board, (list) => [...list, 2]),
  ]);
  const outcomes = results.map(({ reason }: any) => reason?.code ?? reason?.name);
  expect(outcomes).toEqual([
    undefined,
    "TypeError",
    "TypeError",
    "TOO_LARGE",
    "UNENCODABLE",
    undefined,
  ]);
  expect(await server.getState(Board)).toEqual([1, 2]);
});

test("with no rules no client writes, and with some an unlisted state is closed", async () => {
  const bare = await (await startServer()).connect();
  expect((await failureOf(bare.setState(Board, 1))).code).toBe("FORBIDDEN");
  const client = await (await startServer(open)).connect();
  expect((await failureOf(follow(client, defineState("other")))).code).toBe("FORBIDDEN");
  expect((await failureOf(client.setState(defineState("other"), 1))).code).toBe("FORBIDDEN");
  expect(() => makeServer({ states: [allow(Board, { reed: true } as any)] })).toThrow(/reed/);
});

test("rules get the id and the value, and are applied again when the user changes", async () => {
  const rules = { read: ["staff"], write: async (_ctx, id, value) => id === "7" && value < 10 };
  const { server, connect, token } = await startServer({ states: [allow(Board, rules)] });
  const client = await connect();
  expect((await failureOf(follow(client, Board.of(7)))).code).toBe("UNAUTHORIZED");
  await client.auth(await token("ann", ["staff"]));
  const refused = gate<any>();
  const board = await follow(client, Board.of(7), { onError: refused.open });
  expect((await failureOf(client.setState(Board.of(8), 1))).code).toBe("FORBIDDEN");
  expect((await failureOf(client.setState(Board.of(7), 10))).code).toBe("FORBIDDEN");
  await client.logout();
  expect((await refused.promise).code).toBe("UNAUTHORIZED");
  await client.setState(Board.of(7), 1);
  await server.setState(Board.of(7), 2);
  await client.auth(await token("bob", ["staff"]));
  await eventually(() => expect(board.values).toEqual([undefined, 2]));
});

test("a patch that is malformed, or reaches for a prototype, changes nothing", async () => {
  const { server, connect } = await startServer(open);
  const state = { list: [1], date: new Date(0) };
  await server.setState(Board, state);
  const { subscriptions } = await connect();
  const add = (path) => ({ op: "add", path, value: 1 });
  const paths = [
    "/__proto__",
    "/__proto__/x",
    "/constructor/prototype/x",
    "/list/length",
    "/list/9",
    "/date/x",
    "list",
  ];
  const patches = [
    ...paths.map((path) => [add("/fine"), add(path)]),
    [{ op: "copy", from: "/list", path: "/x" }],
    [{ op: "remove", path: "/toString" }],
    Array(1001).fill(add("/x")),
    "text",
  ];
  for (const patch of patches) {
    const body = { state: "board", patch, guards: [] };
    const error = await failureOf(subscriptions.command({ name: "state:patch", body }));
    expect(error.code).toBe("BAD_MESSAGE");
  }
  expect(({} as any).x).toBeUndefined();
  expect(await server.getState(Board)).toEqual(state);
});

test("a key that is too long or ill-formed is refused, as is protocol version 2", async () => {
  const { connect } = await startServer(open);
  const client = await connect();
  expect((await failureOf(follow(client, Board.of("x".repeat(300))))).code).toBe("LIMIT_EXCEEDED");
  expect((await failureOf(client.setState(Board.of("\ud800"), 1))).code).toBe("BAD_MESSAGE");
  expect((await failureOf(follow(await connect({ protocol: 2 }), Board))).code).toBe("UNSUPPORTED");
});

test("clients' writes count against the rate limit of the state's name", async () => {
  const rateLimit = { rules: { board: { windowMs: 60_000, maxRequests: 1 } } };
  const { server, connect } = await startServer({ ...open, rateLimit });
  const client = await connect();
  await client.setState(Board.of(1), "first");
  expect((await failureOf(client.setState(Board.of(2), "second"))).code).toBe("RATE_LIMITED");
  expect(await server.getState(Board.of(2))).toBeUndefined();
});
