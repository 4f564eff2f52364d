import fc from "fast-check";
import { expect, test, vi } from "vitest";
import * as Y from "yjs";
import { MemoryBackend } from "../../../src/backend/memory-backend.js";
import { join, joinByHand, Notes, startNode, storedText } from "../../support/documents.js";
import { failureOf } from "../../support/server.js";

/** The updates that some edits make, one for each. */
function updatesOf(...edits) {
  const doc = new Y.Doc();
  doc.clientID = 5;
  const updates: Uint8Array[] = [];
  doc.on("update", (update) => updates.push(update));
  for (const edit of edits) doc.transact(() => edit(doc.getText("body"), doc));
  return updates;
}

const [first, second, erasure] = updatesOf(
  (text) => text.insert(0, "bad"),
  (text) => text.insert(3, "worse"),
  (text) => text.delete(3, 5),
);
const [deepTypes] = updatesOf((_text, doc) => {
  let map = doc.getMap("deep");
  for (let level = 0; level < 200; level++) map = map.set("in", new Y.Map());
});
const [deepValue] = updatesOf((_text, doc) => {
  doc.getMap("deep").set("in", JSON.parse("[".repeat(200) + "]".repeat(200)));
});
// Client 5 writes "x" in the root "body", and then "y" after an item of its own that does not exist.
const halfway = [1, 2, 5, 0, 4, 1, 4, ...Buffer.from("body"), 1, 120, 132, 5, 99, 1, 121, 0];

test.each([
  ["is not an update", Uint8Array.of(255, 255, 255), "VALIDATION_FAILED"],
  ["is cut short", first.slice(0, -1), "VALIDATION_FAILED"],
  ["throws halfway through", Uint8Array.from(halfway), "VALIDATION_FAILED"],
  ["has an empty item", Uint8Array.of(1, 1, 5, 0, 0, 0, 0), "VALIDATION_FAILED"],
  ["nests types too deep", deepTypes, "VALIDATION_FAILED"],
  ["nests a value too deep", deepValue, "VALIDATION_FAILED"],
  ["builds on a missing edit", second, "BAD_MESSAGE"],
  ["deletes a missing edit", erasure, "BAD_MESSAGE"],
  ["is sound only in part", Y.mergeUpdates([first, erasure]), "BAD_MESSAGE"],
  ["is not bytes", "text", "BAD_MESSAGE"],
])("an update that %s is refused, and leaves no trace", async (_name, update, code) => {
  const stateBackend = new MemoryBackend();
  const node = await startNode({ stateBackend });
  const ann = await join(node);
  ann.text.insert(0, "good");
  await ann.saved();
  const before = await stateBackend.get("document:notes");
  const send = await joinByHand(node);
  expect((await failureOf(send("doc:update", { update }))).code).toBe(code);
  expect(await stateBackend.get("document:notes")).toBe(before);
  ann.text.insert(4, "!");
  await ann.saved();
  const later = await join(node);
  expect(Y.encodeStateAsUpdate(later.doc)).toEqual(Y.encodeStateAsUpdate(ann.doc));
  expect(await storedText(node)).toBe("good!");
});

test("a corrupt state vector is refused", async () => {
  const send = await joinByHand(await startNode());
  const refusal = await failureOf(send("doc:open", { name: "notes", vector: Uint8Array.of(9) }));
  expect(refusal.message).toContain("state vector is corrupt");
});

test("after any damaged update, old and new clients hold the same document and can edit it", async () => {
  const node = await startNode();
  const client = await node.connect();
  const same = { connect: async () => client };
  const [base, ...rest] = updatesOf(
    (text, doc) => {
      text.insert(0, "hello");
      doc.getMap("map").set("list", Y.Array.from([1, 2, 3]));
    },
    (text) => text.insert(2, "AB", { bold: true }),
    (_text, doc) =>
      doc
        .getMap("map")
        .get("list")
        .insert(1, [{ a: 1 }, new Y.Text("in")]),
    (_text, doc) => doc.getMap("map").set("key", "value"),
    (text) => text.delete(0, 1),
  );
  const sound = Y.mergeUpdates(rest);
  const outcomes = new Set();
  let run = 0;
  const survives = async (damage) => {
    const definition = Notes.of(run++);
    const early = await join(same, definition);
    const send = await joinByHand(same, definition.key);
    await send("doc:update", { update: base });
    const update = sound.slice();
    for (const [at, byte] of damage) update[at] = byte;
    const outcome = send("doc:update", { update }).then(() => "stored");
    outcomes.add(await outcome.catch(({ code }) => code));
    early.text.insert(early.text.length, "end");
    await early.saved();
    const late = await join(same, definition);
    const contentOf = ({ doc, text }) => [text.toJSON(), doc.getMap("map").toJSON()];
    expect(contentOf(late)).toEqual(contentOf(early));
    await Promise.all([early.close(), late.close()]);
    await node.server.documents.delete(definition);
  };
  const byte = fc.oneof(fc.nat(16), fc.nat(255));
  const damage = fc.array(fc.tuple(fc.nat(sound.length - 1), byte), { minLength: 1, maxLength: 2 });
  await fc.assert(fc.asyncProperty(damage, survives), {
    seed: 7,
    numRuns: 500,
    endOnFailure: true,
  });
  expect(outcomes).toEqual(new Set(["stored", "VALIDATION_FAILED", "BAD_MESSAGE"]));
});

test("no update that Yjs makes is refused, with undo and redo in nested types", async () => {
  const node = await startNode();
  const flush = { flushStrategy: "debounced", debounceMs: 600_000 };
  const actions = ["add", "type", "type", "drop", "undo", "redo", "save"];
  const step = fc.tuple(fc.nat(1), fc.constantFrom(...actions), fc.nat(20));
  let run = 0;
  const isTaken = async (steps) => {
    const definition = Notes.of(run++);
    const clients = await Promise.all([0, 1].map(() => join(node, definition, { flush })));
    const lists = clients.map(({ doc }) => doc.getArray<Y.Text>("list"));
    const histories = lists.map((list) => new Y.UndoManager(list, { captureTimeout: 0 }));
    for (const [who, action, at] of steps) {
      const list = lists[who];
      const text = list.length > 0 ? list.get(at % list.length) : undefined;
      if (action === "add") list.insert(at % (list.length + 1), [new Y.Text("abc")]);
      else if (action === "type") text?.insert(at % (text.length + 1), "x");
      else if (action === "drop" && text) list.delete(at % list.length);
      else if (action === "undo") histories[who].undo();
      else if (action === "redo") histories[who].redo();
      else await clients[who].saved();
    }
    await Promise.all(clients.map((shared) => shared.saved()));
    await vi.waitFor(() => expect(lists[0].toJSON()).toEqual(lists[1].toJSON()), 10_000);
    expect(clients.flatMap(({ errors }) => errors)).toEqual([]);
  };
  const steps = fc.array(step, { minLength: 40, maxLength: 100 });
  await fc.assert(fc.asyncProperty(steps, isTaken), { seed: 7, numRuns: 20, endOnFailure: true });
});
