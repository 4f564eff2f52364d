import { expect, onTestFinished, test, vi } from "vitest";
import { MemoryBackend } from "../../../src/backend/memory-backend.js";
import { packValue, unpackValue } from "../../../src/protocol/packed-value.js";
import { join, Notes, startNode, storedText } from "../../support/documents.js";
import { failureOf } from "../../support/server.js";

/** One node's way to a backend, which a test can break. */
function linkTo(backend: MemoryBackend) {
  const link: any = { isDeaf: false, isMute: false, failsWrite: () => false, losesReply: false };
  for (const name of ["connect", "get", "delete", "increment", "close"]) {
    link[name] = backend[name].bind(backend);
  }
  link.publish = async (messages) => void (link.isMute || (await backend.publish(messages)));
  link.set = async (key, value, options) => {
    if (link.failsWrite(key)) throw new Error("Down.");
    const isWritten = await backend.set(key, value, options);
    if (!link.losesReply) return isWritten;
    link.losesReply = false;
    throw new Error("Cut.");
  };
  link.subscribe = (subscriber) => {
    link.subscriber = subscriber;
    const onMessage = (position, bytes) => link.isDeaf || subscriber.onMessage(position, bytes);
    return backend.subscribe({ onMessage, onDown() {}, onUp() {} });
  };
  return link;
}

async function startTwo() {
  const backend = new MemoryBackend();
  const link = linkTo(backend);
  const a = await startNode({ stateBackend: link });
  const b = await startNode({ stateBackend: backend });
  return { backend, link, a, b, ann: await join(a), bob: await join(b) };
}

async function type(shared, count, letter = "x") {
  for (let step = 0; step < count; step++) {
    shared.text.insert(0, letter);
    await shared.saved();
  }
}

test.each([3, 150])("a node that missed %i writes catches up on the bus's reset", async (count) => {
  const { link, ann, bob } = await startTwo();
  link.isDeaf = true;
  link.subscriber.onDown();
  await type(bob, count);
  bob.awareness.setLocalState({ name: "Bob" });
  await bob.client.logout();
  expect(ann.text.length).toBe(0);
  link.isDeaf = false;
  link.subscriber.onUp();
  await expect.poll(() => ann.text.length).toBe(count);
  await expect.poll(() => ann.awareness.getStates().get(bob.doc.clientID)).toEqual({ name: "Bob" });
});

test("while the backend refuses writes no one sees an edit, and it is saved afterwards", async () => {
  const { link, a, ann, bob } = await startTwo();
  link.failsWrite = () => true;
  const saved = type(ann, 1);
  await expect.poll(() => ann.errors[0]?.code).toBe("BACKEND_UNAVAILABLE");
  expect([await storedText(a), bob.text.toJSON()]).toEqual(["", ""]);
  link.failsWrite = () => false;
  await saved;
  await expect.poll(() => bob.text.toJSON()).toBe("x");
});

test("a write whose reply is lost is applied once, and reaches the node's own clients", async () => {
  const { link, a, ann } = await startTwo();
  const other = await join(a);
  await type(ann, 1);
  link.losesReply = true;
  await type(ann, 1);
  await expect.poll(() => other.text.toJSON()).toBe("xx");
  expect(await storedText(a)).toBe("xx");
});

test("a compaction that stops between its two writes loses nothing", async () => {
  const { backend, link, ann } = await startTwo();
  await type(ann, 200);
  link.failsWrite = (key) => key === "document:notes";
  ann.text.insert(0, "unsaved");
  await expect.poll(() => ann.errors.length).toBeGreaterThan(0);
  expect(await storedText(await startNode({ stateBackend: backend }))).toBe("x".repeat(200));
});

test("compaction drops deleted content, and deleting drops the snapshot", async () => {
  const { backend, a, ann } = await startTwo();
  await type(ann, 1, "y".repeat(50_000));
  ann.text.delete(0, 50_000);
  await type(ann, 110);
  const head: any = unpackValue((await backend.get("document:notes"))!.bytes);
  const snapshotKey = `document-snapshot:${head.id}:notes`;
  expect(head.tail.length).toBeLessThan(20);
  expect((await backend.get(snapshotKey))!.bytes.length).toBeLessThan(5000);
  await a.server.documents.delete(Notes);
  expect(await backend.get(snapshotKey)).toBeUndefined();
});

test("a writer puts back a document that the backend has lost", async () => {
  const { backend, b, ann, bob } = await startTwo();
  await type(ann, 2);
  await backend.delete("document:notes");
  await type(ann, 1);
  expect(await storedText(b)).toBe("xxx");
  await expect.poll(() => bob.text.toJSON()).toBe("xxx");
});

test("a stored format from a later release is refused, and not overwritten", async () => {
  const stateBackend = new MemoryBackend();
  await stateBackend.set("document:notes", { revision: "r", bytes: packValue({ format: 2 }) });
  const { server } = await startNode({ stateBackend });
  const edit = (doc) => doc.getText().insert(0, "x");
  expect((await failureOf(server.documents.update(Notes, edit))).message).toContain("format 2");
  expect((await stateBackend.get("document:notes"))!.revision).toBe("r");
});

test("the presence of a node that has gone silent expires", async () => {
  const { link, b, ann, bob } = await startTwo();
  const isSeenBy = (shared) => shared.awareness.getStates().has(ann.doc.clientID);
  await expect.poll(() => isSeenBy(bob)).toBe(true);
  link.isMute = true;
  const now = Date.now;
  const clock = vi.spyOn(Date, "now").mockImplementation(() => now() + 31_000);
  onTestFinished(() => {
    link.isMute = false;
    clock.mockRestore();
  });
  await expect.poll(() => isSeenBy(bob)).toBe(false);
  expect(isSeenBy(await join(b))).toBe(false);
});

test("an edit that crosses a failed reopening is saved, and the app hears only of the cause", async () => {
  const { link, a, ann } = await startTwo();
  const { get } = link;
  link.get = () => Promise.reject(new Error("Down."));
  link.subscriber.onDown();
  link.subscriber.onUp();
  await expect.poll(() => ann.errors.length).toBeGreaterThan(0);
  const saved = type(ann, 1);
  // Its reply comes after that of the edit.
  await ann.client.logout();
  link.get = get;
  await saved;
  expect(await storedText(a)).toBe("x");
  expect(new Set(ann.errors.map(({ code }) => code))).toEqual(new Set(["BACKEND_UNAVAILABLE"]));
});
