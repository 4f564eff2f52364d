import { defineEvent, defineState } from "trunkline/common";
import { expect } from "vitest";
import * as Y from "yjs";
import { joinByHand } from "../../support/documents.js";
import { failureOf } from "../../support/server.js";
import { filling, KiB, type LimitCase, repeat, times } from "./lab.js";

/** Room for what an encoding adds around a text. */
const MARGIN = 100;
const Board = defineState<string>("board");

const openOn = (client, at: number) =>
  client.subscriptions.command({
    name: "doc:open",
    body: { key: `key ${at}`, name: `notes/${at}`, vector: Uint8Array.of(0) },
  });

function updateOf(edit: (doc: Y.Doc) => void) {
  const doc = new Y.Doc();
  edit(doc);
  return { update: Y.encodeStateAsUpdate(doc) };
}

const nested = (depth: number) => times(depth, Number).reduce<any>((inner) => ({ inner }), 0);

const NESTINGS: Record<string, (doc: Y.Doc, depth: number) => unknown> = {
  "a value": (doc, depth) => doc.getArray("list").push([nested(depth)]),
  "an embed": (doc, depth) => doc.getText("body").insertEmbed(0, nested(depth)),
  "a format": (doc, depth) => doc.getText("body").insert(0, "a", { style: nested(depth) }),
  // A root for each depth: under one key, the second edit could lose to the first and be dropped.
  "shared types": (doc, depth) =>
    times(depth, Number).reduce(
      (map) => map.set("inner", new Y.Map()),
      doc.getMap<any>(`map${depth}`),
    ),
};

export const REALTIME_CASES: LimitCase[] = [
  {
    row: "limits.maxListeners",
    quick: 20,
    async run(lab, max) {
      const client = await lab.connect();
      const listen = (id: number) => client.addListener(defineEvent("told"), { id }, () => {});
      await repeat(max, listen);
      return failureOf(listen(max));
    },
  },
  {
    row: "limits.maxListenerBytes",
    quick: 4 * KiB,
    async run(lab, max) {
      const socket = await lab.raw();
      function listen(key: string, size: number) {
        const wrap = (info: string) => ["evt:add", { key, name: "told", info }];
        return socket.ask(...wrap(filling(size, wrap)));
      }
      for (const key of "ab") expect(await listen(key, max / 2)).toEqual(["response"]);
      return (await listen("b", max / 2 + 1))[1];
    },
  },
  {
    row: "limits.maxEventNameLength",
    async run(lab, max) {
      const client = await lab.connect();
      const listen = (length: number) =>
        client.addListener(defineEvent("a".repeat(length)), {}, () => {});
      await listen(max);
      return failureOf(listen(max + 1));
    },
  },
  {
    row: "limits.maxUnpublishedBytes",
    quick: 256 * KiB,
    async run(lab, max) {
      const probe = await lab.service();
      const fitting = times(16, () => max / 16 - KiB);
      await probe.burst(fitting);
      return failureOf(probe.burst([...fitting, 16 * KiB]));
    },
  },
  {
    row: "limits.maxCachedSessions",
    quick: 20,
    options: { session: { flushIntervalMs: 600_000 } },
    async run(lab, max) {
      const probe = await lab.service();
      await repeat(max, (at) => probe.remember(`user ${at}`, "unwritten"));
      return failureOf(probe.remember("one more", "unwritten"));
    },
  },
  {
    row: "limits.maxSessionBytes",
    async run(lab, max) {
      const probe = await lab.service();
      await probe.remember("ann", "x".repeat(max - MARGIN));
      return failureOf(probe.remember("ann", "x".repeat(max - 64)));
    },
  },
  {
    row: "limits.maxStateBytes",
    quick: 4 * KiB,
    async run(lab, max) {
      const client = await lab.connect();
      await client.setState(Board, "x".repeat(max - MARGIN));
      return failureOf(client.setState(Board, "x".repeat(max)));
    },
  },
  {
    row: "limits.maxClientStates",
    quick: 5,
    async run(lab, max) {
      const client = await lab.connect();
      await repeat(max, (at) => client.setState(Board.of(at), "made"));
      return failureOf(client.setState(Board.of(max), "made"));
    },
  },
  {
    row: "limits.maxCrdtKeys",
    quick: 5,
    async run(lab, max) {
      const clients = await repeat(20, () => lab.connect());
      await repeat(max, (at) => openOn(clients[at % 20], at));
      return failureOf(openOn(clients[0], max));
    },
  },
  {
    row: "limits.maxOpenDocuments",
    async run(lab, max) {
      const client = await lab.connect();
      await repeat(max, (at) => openOn(client, at));
      return failureOf(openOn(client, max));
    },
  },
  {
    row: "limits.maxDocumentBytes",
    quick: 4 * KiB,
    async run(lab, max) {
      const send = await joinByHand(lab);
      const write = (size: number) =>
        send(
          "doc:update",
          updateOf((doc) => doc.getText("body").insert(0, "x".repeat(size))),
        );
      await write(max - MARGIN);
      return failureOf(write(MARGIN));
    },
  },
  {
    row: "limits.maxPresences",
    quick: 5,
    async run(lab, max) {
      const show = async (id: number) =>
        (await joinByHand(lab))("doc:presence", { id, clock: 1, state: "{}" });
      await repeat(max, show);
      return failureOf(show(max));
    },
  },
  {
    row: "limits.maxPresenceBytes",
    async run(lab, max) {
      const send = await joinByHand(lab);
      const stateOf = (size: number) => JSON.stringify({ a: filling(size, (a) => ({ a })) });
      const show = (size: number) =>
        send("doc:presence", { id: 1, clock: 1, state: stateOf(size) });
      await show(max);
      return failureOf(show(max + 1));
    },
  },
  ...Object.entries(NESTINGS).map(([by, edit]) => ({
    row: "Nesting in a document",
    by,
    async run(lab, max) {
      const send = await joinByHand(lab);
      const write = (depth: number) =>
        send(
          "doc:update",
          updateOf((doc) => edit(doc, depth)),
        );
      await write(max);
      return failureOf(write(max + 1));
    },
  })),
  {
    row: "Nesting in a document",
    by: "a presence",
    async run(lab, max) {
      const send = await joinByHand(lab);
      const show = (depth: number) =>
        send("doc:presence", { id: 1, clock: 1, state: JSON.stringify(nested(depth)) });
      await show(max);
      return failureOf(show(max + 1));
    },
  },
];
