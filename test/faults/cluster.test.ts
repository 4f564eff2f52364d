import { fork } from "node:child_process";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { defineEvent, defineState } from "trunkline/common";
import { openDocument } from "trunkline/crdt";
import { expect, onTestFinished, test } from "vitest";
import { freshConfig, onEachBackend, startOwnServer } from "../support/backends.js";
import { startProxy } from "../support/proxy.js";
import { connectClient } from "../support/server.js";

const Ledger = defineState<string[]>("ledger");
const Told = defineEvent<unknown, string>("told");
const METHODS = ["record", "tell", "archive"] as const;
const OUTAGE_CODES = ["BACKEND_UNAVAILABLE", "OUTCOME_UNKNOWN", "NOT_SENT", "CONFLICT"];
const GAP = "gap";

async function startNode(backendConfig) {
  const program = new URL("cluster-node.ts", import.meta.url);
  const child = fork(program, [JSON.stringify(backendConfig)], { execArgv: ["--import", "tsx"] });
  const exit = once(child, "exit");
  const kill = async () => void (child.kill("SIGKILL"), await exit);
  onTestFinished(kill);
  const failure = exit.then(() => Promise.reject(new Error("A server did not start.")));
  const [port] = await Promise.race([once(child, "message"), failure]);
  return { port, kill, isRunning: () => child.exitCode === null && !child.killed };
}

/** A client that follows everything, behind a proxy that stands for the load balancer. */
async function join(name: string, port: number) {
  const proxy = await startProxy(port);
  const client = await connectClient({ url: proxy.url });
  const errors: any[] = [];
  const onError = (error) => void errors.push(error);
  client.on("error", onError);
  const heard: string[] = [];
  await client.addListener(Told, {}, (id) => heard.push(id), { onGap: () => heard.push(GAP) });
  const ledger = await client.subscribeState(Ledger, () => {}, { onError });
  const notes = openDocument(client, "notes", { onError });
  onTestFinished(() => notes.close().catch(() => {}));
  await notes.synced();
  const acknowledged = { record: [], tell: [], archive: [], note: [] } as Record<string, string[]>;
  const readNotes = () => notes.doc.getArray<string>("ids").toArray();
  return { name, proxy, client, errors, onError, heard, ledger, notes, readNotes, acknowledged };
}

type Member = Awaited<ReturnType<typeof join>>;

/** Keeps one write of each kind under way, until the function that it gives is called. */
function keepWriting({ name, client, notes, acknowledged, onError }: Member) {
  let isWriting = true;
  async function repeat(kind: string, write: (id: string) => Promise<unknown>) {
    for (let count = 0; isWriting; count++) {
      const id = `${name}:${count}`;
      await write(id).then(() => acknowledged[kind].push(id), onError);
      await sleep(Math.random() * 40);
    }
  }
  const loops = [
    ...METHODS.map((method) => repeat(method, (id) => client.send("Work", method, [id]))),
    repeat("note", (id) => (notes.doc.getArray("ids").push([id]), notes.saved())),
  ];
  onTestFinished(() => void (isWriting = false));
  return () => ((isWriting = false), Promise.all(loops));
}

/** Waits until each has had more writes of every kind acknowledged. */
async function progress(members: Member[]) {
  const counts = () =>
    members.flatMap(({ acknowledged }) => Object.values(acknowledged).map(({ length }) => length));
  const before = counts();
  const least = () => Math.min(...counts().map((count, index) => count - before[index]));
  await expect.poll(least, { timeout: 40_000 }).toBeGreaterThanOrEqual(5);
}

/** Those of one sender's events that were missed with no gap reported between their neighbours. */
function missedSilently(heard: string[], sent: string[]) {
  const places = sent.map((id) => heard.indexOf(id));
  return sent.filter((_, index) => {
    if (places[index] >= 0) return false;
    const from = Math.max(0, ...places.slice(0, index));
    const to = places.slice(index).find((place) => place >= 0);
    return !heard.slice(from, to).includes(GAP);
  });
}

function expectOnceEach(ids: string[], acknowledged: string[]) {
  expect(ids).toEqual([...new Set(ids)]);
  expect(acknowledged.filter((id) => !ids.includes(id))).toEqual([]);
}

onEachBackend(
  ({ name }) => {
    test(
      "killing a server and then the backend, during writes, loses nothing silently",
      { timeout: 180_000 },
      async () => {
        const backend = await startOwnServer(name);
        const config = freshConfig(backend.url);
        const nodes = await Promise.all([1, 2, 3].map(() => startNode(config)));
        const members = await Promise.all(
          [..."abcdef"].map((name, index) => join(name, nodes[index % 3].port)),
        );
        const all = (kind: string) => members.flatMap(({ acknowledged }) => acknowledged[kind]);
        const stops = members.map(keepWriting);
        await progress(members);

        // The two clients of the first server move to the others, and have all that they missed replayed.
        members[0].proxy.targetPort = nodes[1].port;
        members[3].proxy.targetPort = nodes[2].port;
        await nodes[0].kill();
        await progress(members);
        const toldSoFar = all("tell");
        for (const { heard } of members) {
          await expect.poll(() => toldSoFar.filter((id) => !heard.includes(id))).toEqual([]);
          expect(heard).not.toContain(GAP);
        }

        // One client is away for the whole outage, so that it is sure to miss events for good.
        const [away, ...present] = members;
        away.proxy.isRefusing = true;
        away.proxy.cut();
        await progress(present);
        await backend.kill();
        await expect
          .poll(() =>
            present.every(({ errors }) =>
              errors.some(({ code }) => code === "BACKEND_UNAVAILABLE"),
            ),
          )
          .toBe(true);
        await backend.restart();
        await progress(present);
        away.proxy.isRefusing = false;
        await progress(members);
        await Promise.all(stops.map((stop) => stop()));

        await away.client.send("Work", "tell", ["last"]);
        for (const { heard, errors } of members) {
          await expect.poll(() => heard.at(-1)).toBe("last");
          expectOnceEach(
            heard.filter((id) => id !== GAP),
            [],
          );
          for (const { tell } of members.map(({ acknowledged }) => acknowledged)) {
            expect(missedSilently(heard, tell)).toEqual([]);
            expect(heard.filter((id) => tell.includes(id))).toEqual(
              tell.filter((id) => heard.includes(id)),
            );
          }
          expect(errors.filter(({ code }) => !OUTAGE_CODES.includes(code)).map(String)).toEqual([]);
        }
        expect(all("tell").some((id) => !away.heard.includes(id))).toBe(true);
        expect(nodes.map(({ isRunning }) => isRunning())).toEqual([false, true, true]);

        // A new server knows only what the backend has kept.
        const witness = await join("witness", (await startNode(config)).port);
        expectOnceEach(witness.ledger.value!, all("record"));
        expectOnceEach(witness.readNotes(), all("note"));
        expectOnceEach(
          (await witness.client.send("Work", "readArchive")) as string[],
          all("archive"),
        );
        for (const { ledger, readNotes } of members) {
          await expect.poll(() => ledger.value).toEqual(witness.ledger.value);
          await expect.poll(readNotes).toEqual(witness.readNotes());
        }
      },
    );
  },
  ["Redis", "PostgreSQL"],
);
