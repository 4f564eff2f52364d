import { allow, auth, defineService, defineSessionValue } from "trunkline";
import { defineDocument, defineState } from "trunkline/common";
import { describe, expect, test, type TestContext } from "vitest";
import { openBrowser } from "./chromium.js";
import { startSite, visit } from "./site.js";

declare const Trunkline: any, client: any, probe: any, seen: any[], notes: any;

const Board = defineState<any>("board");
const Notes = defineDocument("notes");
const Draft = defineSessionValue("draft");
const Probe = defineService(
  "Probe",
  auth(({ server: { sessions }, userId }) => ({
    keep: (draft: unknown) => sessions.set(userId, Draft, draft),
    draft: () => sessions.get(userId, Draft),
  })),
);

describe.for([false, true])("in two windows, with worker: %s", (worker) => {
  async function open(context: TestContext) {
    const site = await startSite({
      services: [Probe],
      states: [allow(Board, { read: [], write: [] })],
      documents: [allow(Notes, { read: [], write: [] })],
    });
    const openWindow = await openBrowser(context);
    async function join(user: string) {
      const page = await visit(await openWindow(), site.url, { worker });
      await page.evaluate((token) => client.auth(token), await site.token(user));
      return page;
    }
    const cut = () => site.server.getConnections().forEach((socket) => socket.close());
    return { ...site, join, cut, ann: await join("ann"), bob: await join("bob") };
  }

  test("live state follows a write, a patch and a reconnect", async (context) => {
    const { server, ann, bob, cut } = await open(context);
    const latest = () => bob.evaluate(() => seen.at(-1));
    await bob.evaluate(async () => {
      await client.subscribeState(Trunkline.defineState("board"), (board) =>
        seen.push(board && [board.due instanceof Trunkline.DateOnly, ...board.cards]),
      );
    });
    await ann.evaluate(() =>
      client.setState(Trunkline.defineState("board"), { due: new Trunkline.DateOnly(), cards: [] }),
    );
    await expect.poll(latest).toEqual([true]);

    await ann.evaluate(async () => {
      const key = Trunkline.defineState("board");
      const channel = await client.createSyncChannel({ key, direction: "bidirectional" });
      await channel.update((board) => ({ ...board, cards: ["plan"] }));
    });
    await expect.poll(latest).toEqual([true, "plan"]);

    cut();
    await server.setState(Board, (board) => ({ ...board, cards: ["done"] }));
    await expect.poll(latest).toEqual([true, "done"]);
    expect(await bob.evaluate("states")).toEqual(["reconnecting", "connected"]);
  });

  test("a document merges edits made apart, and shows presence", async (context) => {
    const { ann, bob } = await open(context);
    for (const page of [ann, bob]) {
      await page.evaluate(`import("/trunkline/crdt.js").then(({ openDocument, defineDocument, Y }) => {
        globalThis.notes = openDocument(client, defineDocument("notes"), { doc: new Y.Doc() });
        return notes.synced();
      })`);
    }
    const write = (text) => notes.doc.getText("body").insert(0, text);
    await bob.evaluate(() => client.close());
    await ann.evaluate(write, "a");
    await bob.evaluate(write, "b");
    await bob.evaluate(() => client.connect());
    const read = (page) => page.evaluate(() => notes.doc.getText("body").toString());
    await expect
      .poll(() => Promise.all([ann, bob].map(read)))
      .toBeOneOf([
        ["ab", "ab"],
        ["ba", "ba"],
      ]);

    const others = () =>
      ann.evaluate(() =>
        [...notes.awareness.getStates().values()].flatMap(({ name }) => name ?? []),
      );
    await bob.evaluate(() => notes.awareness.setLocalStateField("name", "Bob"));
    await expect.poll(others).toEqual(["Bob"]);

    // As in a hidden tab, Bob's timer is late with renewing his presence.
    const id = await bob.evaluate(() => {
      clearInterval(notes.awareness._checkInterval);
      notes.awareness.meta.get(notes.doc.clientID).lastUpdated -= 20_000;
      return notes.doc.clientID;
    });
    const renewals = () => ann.evaluate((id) => notes.awareness.meta.get(id).clock, id);
    const before = await renewals();
    await ann.evaluate(() => notes.awareness.setLocalStateField("cursor", 1));
    await expect.poll(renewals).toBeGreaterThan(before);

    await bob.close();
    await expect.poll(others).toEqual([]);
  });

  test("a session belongs to its user, and outlasts the window", async (context) => {
    const { ann, bob, join } = await open(context);
    await ann.evaluate(() => probe.keep(new Map([["title", "Agenda"]])));
    await ann.close();
    expect(await bob.evaluate(() => probe.draft())).toBeUndefined();
    const again = await join("ann");
    expect(await again.evaluate(async () => (await probe.draft()).get("title"))).toBe("Agenda");
  });
});
