import fc from "fast-check";
import { expect, test, vi } from "vitest";
import * as Y from "yjs";
import { onEachBackend } from "../../support/backends.js";
import {
  join,
  joinByHand,
  joinByProxy,
  Notes,
  startNode,
  storedText,
} from "../../support/documents.js";
import { failureOf } from "../../support/server.js";

onEachBackend((backend) => {
  async function startTwo() {
    const options = await backend.create();
    return { options, a: await startNode(options), b: await startNode(options) };
  }

  test("an edit reaches a client of another node, and so does the server's own", async () => {
    const { a, b } = await startTwo();
    const [ann, bob] = [await join(a), await join(b)];
    ann.text.insert(0, "one");
    await expect.poll(() => bob.text.toJSON()).toBe("one");
    await b.server.documents.update(Notes, (doc) => doc.getText("body").insert(3, " two"));
    await expect.poll(() => [ann.text.toJSON(), bob.text.toJSON()]).toEqual(["one two", "one two"]);
  });

  test("offline edits merge on a reconnect to another node", async () => {
    const { a, b } = await startTwo();
    const [ann, bob] = [await joinByProxy(a), await join(b)];
    ann.text.insert(0, "abc");
    await expect.poll(() => bob.text.toJSON()).toBe("abc");
    ann.setOnline(false);
    ann.text.delete(0, 1);
    bob.text.insert(3, "d");
    await bob.saved();
    expect(bob.text.toJSON()).toBe("abcd");
    ann.proxy.targetPort = b.port;
    ann.setOnline(true);
    await ann.saved();
    expect(await storedText(a)).toBe("bcd");
    await expect.poll(() => [ann.text.toJSON(), bob.text.toJSON()]).toEqual(["bcd", "bcd"]);
  });

  test("writes that race through compactions are all there for a later node", async () => {
    const { a, b, options } = await startTwo();
    const clients = [await join(a), await join(b)];
    const count = async (shared) => {
      for (let step = 1; step <= 130; step++) {
        shared.doc.getArray("steps").push([step]);
        await shared.saved();
      }
    };
    await Promise.all(clients.map(count));
    await expect
      .poll(() => clients.map(({ doc }) => doc.getArray("steps").length))
      .toEqual([260, 260]);
    await Promise.all([a.server.close(), b.server.close()]);
    const later = await join(await startNode(options));
    expect(later.doc.getArray("steps").toJSON()).toEqual(clients[0].doc.getArray("steps").toJSON());
    expect(clients.flatMap(({ errors }) => errors)).toEqual([]);
  });

  test("updates by two servers each see the other's result", async () => {
    const { a, b } = await startTwo();
    const add = (doc) => void doc.getMap("m").set("n", (doc.getMap("m").get("n") ?? 0) + 1);
    const nodes = Array.from({ length: 40 }, (_, index) => (index % 2 ? a : b));
    await Promise.all(nodes.map(({ server }) => server.documents.update(Notes, add)));
    expect((await a.server.documents.get(Notes)).getMap("m").get("n")).toBe(40);
  });

  test("a large edit crosses nodes", async () => {
    const { a, b } = await startTwo();
    const [ann, bob] = [await join(a), await join(b)];
    for (const letter of "xy") {
      ann.text.insert(0, letter.repeat(500_000));
      await ann.saved();
    }
    await expect.poll(() => bob.text.length).toBe(1_000_000);
  });

  test("a deletion closes each copy, and an offline one cannot bring the content back", async () => {
    const { a, b } = await startTwo();
    const [ann, bob] = [await joinByProxy(a), await join(b)];
    ann.text.insert(0, "old");
    await ann.saved();
    ann.setOnline(false);
    await a.server.documents.delete(Notes);
    ann.text.insert(0, "very ");
    ann.setOnline(true);
    expect((await failureOf(ann.saved())).code).toBe("NOT_FOUND");
    await expect.poll(() => bob.errors.map(({ code }) => code)).toEqual(["NOT_FOUND"]);
    const fresh = await join(b);
    fresh.text.insert(0, "new");
    await fresh.saved();
    expect(await storedText(a)).toBe("new");
  });

  test("presence reaches a node that opens later, is its owner's alone, and goes with the socket", async () => {
    const { a, b } = await startTwo();
    const ann = await joinByProxy(a);
    const id = ann.doc.clientID;
    ann.awareness.setLocalState({ name: "Ann" });
    await ann.saved();
    const bob = await join(b);
    const seen = () => bob.awareness.getStates().get(id);
    await expect.poll(seen).toEqual({ name: "Ann" });
    const send = await joinByHand(b);
    const refusal = await failureOf(send("doc:presence", { id, clock: 99, state: "{}" }));
    expect(refusal.code).toBe("FORBIDDEN");
    await send("doc:presence", { id, clock: 99, state: null });
    await send("doc:presence", { id: 1, clock: 1, state: "{}" });
    await expect.poll(() => bob.awareness.getStates().has(1)).toBe(true);
    expect(seen()).toEqual({ name: "Ann" });
    ann.setOnline(false);
    await expect.poll(seen).toBeUndefined();
    ann.setOnline(true);
    await expect.poll(seen).toEqual({ name: "Ann" });
    await a.server.close();
    await expect.poll(seen).toBeUndefined();
  });

  test("documents converge under random edits and disconnects", async () => {
    const { a, b } = await startTwo();
    const step = fc.record({
      who: fc.nat(2),
      action: fc.constantFrom(
        "insert",
        "insert",
        "erase",
        "format",
        "set",
        "mark",
        "cut",
        "save",
        "server",
      ),
      at: fc.nat(50),
    });
    let run = 0;
    const converges = async (steps) => {
      const definition = Notes.of(run++);
      const flush = { flushStrategy: "batched", batchIntervalMs: 3 };
      const clients = await Promise.all([
        joinByProxy(a, definition),
        joinByProxy(b, definition),
        joinByProxy(b, definition, { flush }),
      ]);
      const marks: number[] = [];
      for (const [index, { who, action, at }] of steps.entries()) {
        const { doc, text, proxy } = clients[who];
        const mark = (target) => void target.getArray("marks").push([index]);
        if (action === "insert") text.insert(at % (text.length + 1), `<${index}>`);
        else if (action === "erase" && text.length) text.delete(at % text.length, 1);
        else if (action === "format" && text.length) text.format(at % text.length, 1, { b: at });
        else if (action === "set") doc.getMap("map").set(`k${at % 3}`, index);
        else if (action === "mark") mark(doc);
        else if (action === "server") await a.server.documents.update(definition, mark);
        else if (action === "save") await clients[who].saved();
        else if (action === "cut") {
          proxy.targetPort = (at % 2 ? a : b).port;
          proxy.cut();
        }
        if (action === "mark" || action === "server") marks.push(index);
        if (at % 2) await new Promise(setImmediate);
      }
      await Promise.all(clients.map((client) => client.saved()));
      const contentOf = (doc: Y.Doc) => ({
        text: doc.getText("body").toDelta(),
        map: doc.getMap("map").toJSON(),
        marks: doc.getArray<number>("marks").toJSON(),
      });
      const stored = async () => contentOf(await b.server.documents.get(definition));
      expect((await stored()).marks.sort((x, y) => x - y)).toEqual(marks);
      await vi.waitFor(async () => {
        const expected = await stored();
        for (const { doc } of clients) expect(contentOf(doc)).toEqual(expected);
      }, 10_000);
      expect(clients.flatMap(({ errors }) => errors)).toEqual([]);
      await Promise.all(clients.map(({ client }) => client.close()));
    };
    const steps = fc.array(step, { minLength: 20, maxLength: 60 });
    await fc.assert(fc.asyncProperty(steps, converges), {
      seed: 7,
      numRuns: 10,
      endOnFailure: true,
    });
  });
});
