import { defineEvent, MemoryBackend } from "trunkline";
import { openDocument } from "trunkline/crdt";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { packValue, unpackValue } from "../../src/protocol/packed-value.js";
import { decodeMessage } from "../../src/realtime/bus-message.js";
import { newestFixture, testFormat } from "./fixture-files.js";
import {
  append,
  Board,
  expectSamples,
  Notes,
  NOTES_TEXT,
  Page,
  startWith,
  Values,
  writeSamples,
} from "./samples.js";

const Shipped = defineEvent<any, any>("Shipped");

const toText = (bytes: Uint8Array) => Buffer.from(bytes).toString("base64");
const toBytes = (text: string) => new Uint8Array(Buffer.from(text, "base64"));
const kindOf = (key: string) => key.split(":")[0];

/** A backend that starts with these values, and keeps `values` up to date. */
async function backendWith(stored: Record<string, any>) {
  const values = { ...stored };
  class Recording extends MemoryBackend {
    override async set(key, value, options?) {
      const isSet = await super.set(key, value, options);
      if (isSet) values[key] = { revision: value.revision, bytes: toText(value.bytes) };
      return isSet;
    }
    override async delete(key, options?) {
      const isDeleted = await super.delete(key, options);
      if (isDeleted) delete values[key];
      return isDeleted;
    }
  }
  const stateBackend = new Recording();
  for (const [key, { revision, bytes }] of Object.entries(stored)) {
    await stateBackend.set(key, { revision, bytes: toBytes(bytes) });
  }
  return { stateBackend, values };
}

/** Starts on the values, less the roster, whose server a new one would wait for. */
async function startOn(stored: Record<string, any>) {
  const entries = Object.entries(stored).filter(([key]) => key !== "roster");
  const { stateBackend, values } = await backendWith(Object.fromEntries(entries));
  return { stateBackend, values, ...(await startWith({ stateBackend })) };
}

testFormat("values", {
  async write() {
    const started = await startOn({});
    await writeSamples(started);
    return { ...started.values };
  },
  async open(stored) {
    const { stateBackend } = await backendWith(stored);
    const set = vi.spyOn(stateBackend, "set");
    await expectSamples(await startWith({ stateBackend }));
    const [, roster] = set.mock.calls.find(([key]) => key === "roster")!;
    const [oldServer] = unpackValue(toBytes(stored.roster.bytes)) as string[];
    expect(unpackValue(roster.bytes)).toEqual([oldServer, expect.any(String)]);
  },
  shapeOf: (stored) =>
    Object.entries<any>(stored).map(([key, { bytes }]) => {
      if (key.startsWith("state")) return [key, bytes];
      const value: any = unpackValue(toBytes(bytes));
      const name = key.replace(/(?<=^document-snapshot:)[^:]+/, "<id>");
      return [name, toBytes(bytes)[0], value.format, Object.keys(value)];
    }),
});

/** Follows the samples on a server, which then hears the messages as if from another. */
async function hear(values, messages: Uint8Array[]) {
  const { stateBackend, connect, logs } = await startOn(values);
  const client = await connect();
  const events: unknown[] = [];
  await client.addListener(Shipped, { id: 7 }, (data) => void events.push(data));
  const board = await client.subscribeState(Board.of(1), () => {});
  const notes = openDocument(client, Notes);
  onTestFinished(() => notes.close());
  await notes.synced();
  await stateBackend.publish(messages);
  const heard = () => [events, board.value, notes.doc.getText("body").toJSON()];
  return { heard, logs, client };
}

testFormat("bus", {
  async write() {
    const started = await startOn({});
    const { server, stateBackend, connect } = started;
    await writeSamples(started);
    const client = await connect();
    const values = { ...started.values };
    const messages: string[] = [];
    const onMessage = (_position, bytes) => void messages.push(toText(bytes));
    await stateBackend.subscribe({ onMessage, onDown() {}, onUp() {} });

    await client.addListener(Shipped, { id: 8 }, () => {});
    await server.emitEvent(Shipped, { id: 7 }, { at: new Date(0) });
    await server.setState(Board.of(1), { title: "Done" });
    await server.sessions.set("ann", Page, "next");
    await server.sessions.flush();
    await append(started, "!");
    const topics = () => messages.map((text) => decodeMessage(toBytes(text)).topic);
    await expect.poll(topics).toContain("document");
    return { values, messages: [...messages] };
  },
  async open({ values, messages }) {
    const { heard, logs } = await hear(values, messages.map(toBytes));
    // The backend still has the values from before, so these came from the messages alone.
    await expect.poll(heard).toEqual([[{ at: new Date(0) }], { title: "Done" }, `${NOTES_TEXT}!`]);
    expect(logs).toEqual([]);
  },
  shapeOf({ messages }) {
    const shapes = messages.map(toBytes).map((bytes) => {
      const { topic, head } = decodeMessage(bytes);
      return { format: bytes[0], topic, fields: Object.keys(head ?? {}) };
    });
    // Signs of life come by the clock.
    return shapes.filter(({ topic, fields }) => topic !== "sync" && fields.join() !== "node");
  },
});

test("messages of a newer version are logged, and not acted on", async () => {
  const { values, messages } = newestFixture("bus");
  const newer = messages.map((text) => toBytes(text).with(0, 99));
  const { heard, logs, client } = await hear(values, newer);
  await expect
    .poll(() => logs.map(({ msg }) => msg))
    .toEqual(newer.map(() => expect.stringMatching(/format 99.*Upgrade Trunkline/)));
  // A round trip, so that whatever the server has sent is here.
  await client.subscribeState(Board.of(2), () => {});
  expect(heard()).toEqual([[], { title: "Plan" }, NOTES_TEXT]);
});

const NEWER = {
  packing: (bytes: Uint8Array) => bytes.with(0, 99),
  record: (bytes: Uint8Array) => packValue({ ...(unpackValue(bytes) as object), format: 99 }),
};
const REFUSAL = /format 99.*Upgrade Trunkline/;

function withNewer(kind: string, change: (bytes: Uint8Array) => Uint8Array) {
  const stored = newestFixture("values");
  for (const key of Object.keys(stored).filter((key) => kindOf(key) === kind)) {
    stored[key].bytes = toText(change(toBytes(stored[key].bytes)));
  }
  return stored;
}

const DOCUMENT_USES = [
  ({ server }) => server.documents.get(Notes),
  (started) => append(started, "!"),
  ({ server }) => server.documents.delete(Notes),
];

const USES: Record<string, ((started) => Promise<unknown>)[]> = {
  state: [
    ({ server }) => server.getState(Values),
    ({ server }) => server.setState(Values, 1),
    ({ server }) => server.deleteState(Values),
  ],
  "state-count": [async ({ connect }) => (await connect()).setState(Board.of(2), {})],
  session: [
    ({ server }) => server.sessions.restore("ann"),
    ({ server }) => server.sessions.set("ann", Page, 1).then(() => server.sessions.flush()),
  ],
  document: DOCUMENT_USES,
  "document-snapshot": DOCUMENT_USES,
};

describe.for(Object.entries(NEWER))("with a newer %s", ([, change]) => {
  test.for(Object.keys(USES))("a stored %s is refused, and left as it is", async (kind) => {
    const stored = withNewer(kind, change);
    const started = await startOn(stored);
    for (const use of USES[kind]) await expect(use(started)).rejects.toThrow(REFUSAL);
    await started.server.close();
    expect(started.values).toEqual({ ...stored, roster: expect.anything() });
  });
});

test("a server does not start on a newer roster, and leaves it as it is", async () => {
  const stored = withNewer("roster", NEWER.packing);
  const { stateBackend, values } = await backendWith(stored);
  await expect(startWith({ stateBackend })).rejects.toThrow(REFUSAL);
  expect(values).toEqual(stored);
});
