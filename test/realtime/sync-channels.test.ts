import { allow, defineDocument, defineState, MemoryBackend } from "trunkline";
import { openDocument } from "trunkline/crdt";
import { expect, test } from "vitest";
import { onEachBackend } from "../support/backends.js";
import { failureOf, gate, makeServer, startServer } from "../support/server.js";
import { eventually, follow, makeRows, meter, startPair } from "./state-nodes.js";

const Form = defineState<any>("form");
const rules = { read: true, write: true };
const open = { states: [allow(Form, rules)] };
const bothWays = { key: Form, direction: "bidirectional" } as const;
const onRequest = { flushStrategy: "batched", batchIntervalMs: 60_000 } as const;
const increment = (count = 0) => count + 1;

onEachBackend((backend) => {
  test("clients of two nodes that count at once lose no update", async () => {
    const nodes = await startPair(backend, open);
    const channels = await Promise.all(
      nodes.map(async (node) => (await node.connect()).createSyncChannel(bothWays)),
    );
    await Promise.all(
      channels.map(async (channel) => {
        for (let step = 0; step < 15; step++) await channel.update(increment);
      }),
    );
    expect(await nodes[0].server.getState(Form)).toBe(30);
    await eventually(() => expect(channels.map(({ value }) => value)).toEqual([30, 30]));
  });

  test("a client-to-server channel tells every node of a write, and no client", async () => {
    const nodes = await startPair(backend);
    const options = { key: Form, direction: "client-to-server" } as const;
    const heard: unknown[] = [];
    const ends = nodes.map(({ server }) => server.createSyncChannel({ ...options, rules }));
    ends[1].onChange((value) => heard.push(value));
    const client = await nodes[0].connect();
    const channel = await client.createSyncChannel(options);
    await channel.update({ name: "A", age: 1 });
    await channel.update((form) => ({ ...form, name: "Ann" }));
    await eventually(() => expect(heard.at(-1)).toEqual({ name: "Ann", age: 1 }));
    await nodes[1].server.deleteState(Form);
    await channel.update((form) => ({ ...form, age: 2 }));
    await eventually(() => expect(heard.at(-1)).toEqual({ name: "Ann", age: 2 }));
    await ends[0].close();
    expect((await failureOf(follow(client, Form))).code).toBe("FORBIDDEN");
  });

  test("a channel in the mode crdt carries a document, in its direction only", async () => {
    const nodes = await startPair(backend);
    const key = defineDocument("notes");
    const [channel] = nodes.map(({ server }) =>
      server.createSyncChannel({ key, mode: "crdt", direction: "server-to-client", rules }),
    );
    const shared = openDocument(await nodes[1].connect(), key, { onError() {} });
    await shared.synced();
    await channel.update((doc) => doc.getText().insert(0, "hello"));
    await eventually(() => expect(shared.doc.getText().toString()).toBe("hello"));
    shared.doc.getText().insert(0, "no ");
    expect((await failureOf(shared.saved())).code).toBe("FORBIDDEN");
    await shared.close();
  });
});

test("a server-to-client channel refuses clients' writes, whatever the rules say", async () => {
  const { server, connect } = await startServer(open);
  await server.createSyncChannel({ key: Form, direction: "server-to-client" }).update(1);
  const client = await connect();
  const channel = await client.createSyncChannel(bothWays);
  const shown: unknown[] = [];
  channel.onChange((value) => shown.push(value));
  expect((await failureOf(channel.update(increment))).code).toBe("FORBIDDEN");
  expect(shown).toEqual([2, 1]);
  expect((await failureOf(client.setState(Form, 5))).code).toBe("FORBIDDEN");
});

test("a direction grants nothing, and takes reading from those who follow already", async () => {
  const { server, connect } = await startServer();
  const client = await connect();
  const refused = gate<any>();
  await follow(client, Form, { onError: refused.open });
  server.createSyncChannel({ key: Form, direction: "client-to-server" });
  expect((await refused.promise).code).toBe("FORBIDDEN");
  expect((await failureOf(client.setState(Form, 1))).code).toBe("FORBIDDEN");
});

test.for([
  [{ flushStrategy: "batched", batchIntervalMs: 20 }, [undefined, 5]],
  [{ flushStrategy: "debounced", debounceMs: 20 }, [undefined, 5]],
  [{ ...onRequest, maxBatchSize: 5 }, [undefined, 5]],
] as const)("with %j, five updates from either side are one change", async ([flush, expected]) => {
  const { server, connect } = await startServer(open);
  const client = await connect();
  for (const [id, side] of [server, client].entries()) {
    const key = Form.of(id);
    const { values } = await follow(client, key);
    const channel = await side.createSyncChannel({ ...bothWays, key, flush });
    await Promise.all([1, 2, 3, 4, 5].map(() => channel.update(increment)));
    await eventually(() => expect(values).toEqual(expected));
  }
});

test("closing a channel, or its server, stores what waits", async () => {
  const stateBackend = new MemoryBackend();
  const [a, b] = [
    await startServer({ stateBackend }),
    await startServer({ stateBackend, ...open }),
  ];
  void a.server.createSyncChannel({ ...bothWays, flush: onRequest }).update(1);
  expect(await b.server.getState(Form)).toBeUndefined();
  await a.server.close();
  const channel = await (await b.connect()).createSyncChannel({ ...bothWays, flush: onRequest });
  void channel.update(increment);
  expect([channel.value, await b.server.getState(Form)]).toEqual([2, 1]);
  await channel.close();
  expect(await b.server.getState(Form)).toBe(2);
  expect((await failureOf(channel.update(3))).message).toMatch(/closed/);
});

test("a patch merges with a change to another field, and runs again after a shift of its array", async () => {
  let calls = 0;
  const write = async (_ctx, _id, value) => value.title !== "bad";
  const { server, connect } = await startServer({ states: [allow(Form, { read: true, write })] });
  await server.setState(Form, { title: "", rows: [{ id: 1 }] });
  const channel = await (await connect()).createSyncChannel(bothWays);
  const retitle = (title) => (form) => (calls++, { ...form, title });
  await Promise.all([
    channel.update(retitle("new")),
    server.setState(Form, (form) => ({ ...form, other: 1 })),
  ]);
  // Once to show it, and once to send it.
  expect(calls).toBe(2);
  await Promise.all([
    channel.update((form) => ((form.rows.find(({ id }) => id === 1).done = true), form)),
    server.setState(Form, (form) => (form.rows.unshift({ id: 0 }), form)),
  ]);
  expect((await failureOf(channel.update(retitle("bad")))).code).toBe("FORBIDDEN");
  const expected = { title: "new", other: 1, rows: [{ id: 0 }, { id: 1, done: true }] };
  expect([channel.value, await server.getState(Form)]).toEqual([expected, expected]);
});

test.for(["json-patch", "snapshot"] as const)(
  "the mode %s decides how much is sent",
  async (mode) => {
    const node = await startServer(open);
    const traffic = meter(node);
    await node.server.createSyncChannel({ ...bothWays, mode }).update(makeRows(1000));
    const channel = await (await node.connect()).createSyncChannel({ ...bothWays, mode });
    const before = traffic();
    await channel.update((rows) => ["first", ...rows]);
    if (mode === "snapshot") expect(traffic() - before).toBeGreaterThan(100_000);
    else expect(traffic() - before).toBeLessThan(500);
  },
);

test("an update of the server's that fails is logged, and need not be awaited", async () => {
  const { server, logs } = await startServer({ limits: { maxStateBytes: 50 } });
  void server.createSyncChannel(bothWays).update("x".repeat(50));
  await eventually(() => expect(logs.at(-1)?.msg).toMatch(/"form" failed.*maxStateBytes/));
});

test("a client that loses every race for a field is told so, and its update is taken back", async () => {
  const { server, connect } = await startServer(open);
  const channel = await (await connect()).createSyncChannel(bothWays);
  const losing = channel.update(() => (void server.setState(Form, increment), "mine"));
  expect((await failureOf(losing)).code).toBe("CONFLICT");
  expect(channel.value).toBeTypeOf("number");
}, 30_000);

test("wrong options are named", () => {
  const { server } = makeServer();
  const create = (options) => () => server.createSyncChannel({ ...bothWays, ...options });
  expect(create({ direction: "up" })).toThrow(/direction must be/);
  expect(create({ mode: "diff" })).toThrow(/mode must be/);
  expect(create({ mode: "crdt" })).toThrow(/defineDocument/);
  expect(create({ key: "form" })).toThrow(/defineState/);
  expect(create({ rule: rules })).toThrow(/rule is not an option/);
  expect(create({ rules: { write: "yes" } })).toThrow(/rules.write/);
  expect(create({ flush: { debounceMs: 0 } })).toThrow(/flush.debounceMs/);
  expect(create({ flush: { delay: 1 } })).toThrow(/flush.delay/);
  create({})();
  expect(create({})).toThrow(/already/);
});
