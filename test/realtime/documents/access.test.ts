import { allow } from "trunkline";
import { defineDocument, openDocument } from "trunkline/crdt";
import { expect, test } from "vitest";
import * as Y from "yjs";
import { join, joinByHand, Notes, open, startNode, storedText } from "../../support/documents.js";
import { failureOf } from "../../support/server.js";

const write = (text) => (doc) => doc.getText("body").insert(0, text);

test("a document with no rule is refused, and a rule is given the id", async () => {
  const node = await startNode({ documents: [allow(Notes, { read: (_ctx, id) => id === "1" })] });
  const client = await node.connect();
  await open(client, Notes.of(1)).synced();
  for (const definition of [Notes.of(2), defineDocument("other")]) {
    expect((await failureOf(open(client, definition).synced())).code).toBe("FORBIDDEN");
  }
});

test("a reader follows and shows presence, and its edits are stored only once it may write", async () => {
  const node = await startNode({ documents: [allow(Notes, { read: true, write: ["editor"] })] });
  await node.server.documents.update(Notes, write("xabc"));
  await node.server.documents.update(Notes, (doc) => doc.getText("body").delete(0, 1));
  const [reader, other] = [await join(node), await join(node)];
  await reader.saved();
  await expect.poll(() => other.awareness.getStates().has(reader.doc.clientID)).toBe(true);
  expect(reader.errors).toEqual([]);

  await reader.client.auth(await node.token("ann"));
  reader.text.delete(0, 1);
  expect((await failureOf(reader.saved())).code).toBe("FORBIDDEN");
  expect([await storedText(node), other.text.toJSON()]).toEqual(["abc", "abc"]);
  await reader.client.auth(await node.token("ann", ["editor"]));
  await reader.saved();
  expect(await storedText(node)).toBe("bc");
});

test("a logout stops updates and presence, and a login brings what was missed", async () => {
  const node = await startNode({ documents: [allow(Notes, { read: [], write: [] })] });
  const [ann, bob] = [open(await node.connect()), open(await node.connect())];
  expect((await failureOf(ann.synced())).code).toBe("UNAUTHORIZED");
  for (const shared of [ann, bob]) {
    await shared.client.auth(await node.token());
    await shared.synced();
  }
  const isSeen = () => bob.awareness.getStates().has(ann.doc.clientID);
  await expect.poll(isSeen).toBe(true);
  await ann.client.logout();
  await expect.poll(isSeen).toBe(false);
  await node.server.documents.update(Notes, write("secret"));
  expect((await failureOf(ann.saved())).code).toBe("UNAUTHORIZED");
  expect(ann.text.toJSON()).toBe("");
  await ann.client.auth(await node.token());
  await expect.poll(() => [ann.text.toJSON(), isSeen()]).toEqual(["secret", true]);
});

test("a given document is merged in, and waiting edits are sent on close", async () => {
  const node = await startNode();
  const doc = new Y.Doc();
  write("a")(doc);
  const flush = { flushStrategy: "debounced", debounceMs: 600_000 };
  const shared = await join(node, Notes, { doc, flush });
  await shared.saved();
  shared.text.insert(1, "b");
  await shared.client.logout();
  expect(await storedText(node)).toBe("a");
  await shared.close();
  expect(await storedText(node)).toBe("ab");
  expect((await failureOf(shared.saved())).code).toBe("CANCELLED");
});

test("version 2 of the protocol is refused at once", async () => {
  const client = await (await startNode()).connect({ protocol: 2 });
  expect(() => openDocument(client, Notes)).toThrow("needs protocol version 3");
});

test("an edit of the server's that throws, waits or comes late is not stored", async () => {
  const node = await startNode();
  const { documents } = node.server;
  let kept;
  await documents.update(Notes, (doc) => write("a")((kept = doc)));
  write("late")(kept);
  const throwing = (doc) => {
    write("b")(doc);
    throw new Error("No.");
  };
  await expect(documents.update(Notes, throwing)).rejects.toThrow("No.");
  await expect(documents.update(Notes, async (doc) => write("c")(doc))).rejects.toThrow("async");
  expect(await storedText(node)).toBe("a");
});

test("the number of documents is limited, and an empty or deleted one frees its place", async () => {
  const node = await startNode({ limits: { maxCrdtKeys: 2, maxOpenDocuments: 1 } });
  await node.server.documents.update(Notes.of(1), write("a"));
  const second = await join(node, Notes.of(2));
  const extra = open(second.client, Notes.of(1));
  await expect.poll(() => extra.errors[0]?.detail.limit).toBe("limits.maxOpenDocuments");
  await extra.close();
  const limit = async (id) => (await failureOf(joinByHand(node, `notes/${id}`))).detail.limit;
  expect(await limit(3)).toBe("limits.maxCrdtKeys");
  await second.close();
  await join(node, Notes.of(3));
  expect(await limit(4)).toBe("limits.maxCrdtKeys");
  await node.server.documents.delete(Notes.of(1));
  await join(node, Notes.of(4));
});

test("an edit past the size limit is refused, and the rest is saved once it is undone", async () => {
  const node = await startNode({ limits: { maxDocumentBytes: 1000 } });
  const shared = await join(node);
  shared.text.insert(0, "a".repeat(600));
  await shared.saved();
  shared.text.insert(0, "b".repeat(600));
  expect((await failureOf(shared.saved())).detail.limit).toBe("limits.maxDocumentBytes");
  expect(await storedText(node)).toBe("a".repeat(600));
  shared.text.delete(1, 599);
  await shared.saved();
  expect(await storedText(node)).toBe("b" + "a".repeat(600));
});

test("presence is limited in size, shape and number, and to one for each subscription", async () => {
  const node = await startNode({ limits: { maxPresences: 1, maxPresenceBytes: 400 } });
  const [first, second] = [await joinByHand(node), await joinByHand(node)];
  const show = (send, id, state) => send("doc:presence", { id, clock: 1, state });
  const large = JSON.stringify({ name: "x".repeat(400) });
  expect((await failureOf(show(first, 1, large))).detail.limit).toBe("limits.maxPresenceBytes");
  for (const state of ["{", "7", `{"a":${"[".repeat(150)}${"]".repeat(150)}}`]) {
    expect((await failureOf(show(first, 1, state))).code).toBe("BAD_MESSAGE");
  }
  await show(first, 1, "{}");
  await show(first, 2, "{}");
  expect((await failureOf(show(second, 3, "{}"))).detail.limit).toBe("limits.maxPresences");
});

test("a name that a backend could take for another is refused", async () => {
  const { server } = await startNode();
  const failure = await failureOf(server.documents.get(Notes.of("\ud800")));
  expect(failure).toMatchObject({
    code: "BAD_MESSAGE",
    message: expect.stringContaining("well-formed"),
  });
});
