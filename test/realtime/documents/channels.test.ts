import { expect, test, vi } from "vitest";
import { join, Notes, startNode, storedText } from "../../support/documents.js";

const crdt = { key: Notes, mode: "crdt" } as const;

test("a client-to-server channel merges all edits, and shows no client another's", async () => {
  const node = await startNode();
  const channel = node.server.createSyncChannel({ ...crdt, direction: "client-to-server" });
  const onChange = vi.fn();
  channel.onChange(onChange);
  const ann = await join(node);
  ann.text.insert(0, "a");
  await ann.saved();
  const bob = await join(node);
  bob.text.insert(0, "b");
  await bob.saved();
  await ann.client.logout();
  expect([...(await storedText(node))].sort()).toEqual(["a", "b"]);
  expect([ann.text.toJSON(), bob.text.toJSON()]).toEqual(["a", "b"]);
  expect(bob.awareness.getStates().size).toBe(1);
  expect(onChange).toHaveBeenCalledTimes(2);
});

test("a batched channel stores each change at once, and sends them as one", async () => {
  const node = await startNode();
  const flush = { flushStrategy: "batched", batchIntervalMs: 600_000 } as const;
  const channel = node.server.createSyncChannel({ ...crdt, direction: "bidirectional", flush });
  const [ann, bob] = [await join(node), await join(node)];
  const seen: string[] = [];
  bob.text.observe(() => seen.push(bob.text.toJSON()));
  ann.text.insert(0, "a");
  await ann.saved();
  await channel.update((doc) => doc.getText("body").insert(1, "b"));
  expect(await storedText(node)).toBe("ab");
  channel.flush();
  await expect.poll(() => seen).toEqual(["ab"]);
});

test("a channel's rules hold for clients that have the document open, until it is closed", async () => {
  const { server, ...node } = await startNode();
  const ann = await join(node);
  const channel = server.createSyncChannel({ ...crdt, direction: "bidirectional", rules: {} });
  await channel.update((doc) => doc.getText("body").insert(0, "a"));
  await expect.poll(() => ann.errors[0]?.code).toBe("FORBIDDEN");
  expect(ann.text.toJSON()).toBe("");
  channel.close();
  await expect.poll(() => ann.text.toJSON()).toBe("a");
});
