import { randomBytes } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { onEachBackend } from "../support/backends.js";
import { checkForLeaks } from "../support/leaks.js";
import { bytesOf, openBackend, read, value } from "./fixture.js";

checkForLeaks();

const range = (length: number) => Array.from({ length }, (_, index) => index);

onEachBackend(({ create }) => {
  /** Two servers' views of one empty backend, which they open at the same moment. */
  async function openPair() {
    const options = await create();
    return Promise.all([openBackend(options), openBackend(options)]);
  }

  test("one server reads the bytes and the revision that another wrote", async () => {
    const [a, b] = await openPair();
    expect(await b.backend.get("key")).toBeUndefined();
    for (const bytes of [Uint8Array.from(range(256)).subarray(1), new Uint8Array()]) {
      expect(await a.backend.set("key", { revision: "r", bytes })).toBe(true);
      const stored = await b.backend.get("key");
      expect([stored!.revision, [...stored!.bytes]]).toEqual(["r", [...bytes]]);
    }
  });

  test("any text is a key of its own", async () => {
    const [{ backend }] = await openPair();
    const long = randomBytes(5000).toString("hex");
    const keys = ["", "a", "A", "a ", "a\0", "#", "'; --", "한😀", "position", long, `${long}x`];
    for (const [index, key] of keys.entries()) await backend.set(key, value(`${index}`));
    for (const [index, key] of keys.entries()) {
      expect((await backend.increment(key, 60_000)).count).toBe(1);
      expect(await read(backend, key)).toBe(`${index}`);
    }
  });

  test("a write or a delete happens, and is announced, only if its condition holds", async () => {
    const [{ backend, say }, b] = await openPair();
    const set = (revision, ifRevision) =>
      backend.set("key", value(revision), { ifRevision, message: bytesOf(revision) });
    const remove = (text, ifRevision?) =>
      backend.delete("key", { ifRevision, message: bytesOf(text) });

    expect([await remove("absent"), await set("r0", "other")]).toEqual([false, false]);
    expect([await set("r1", null), await set("r2", null)]).toEqual([true, false]);
    expect([await set("r3", "r2"), await set("r4", "r1")]).toEqual([false, true]);
    expect([await remove("stale", "r1"), await remove("null", null)]).toEqual([false, false]);
    expect(await read(b.backend, "key")).toBe("r4");
    expect([await remove("gone", "r4"), await set("r5", undefined)]).toEqual([true, true]);
    expect([await remove("gone again"), await backend.get("key")]).toEqual([true, undefined]);
    await say("end");
    await expect.poll(() => b.texts).toEqual(["r1", "r4", "gone", "r5", "gone again", "end"]);
    expect(b.positions).toEqual(range(6).map((index) => b.positions[0] + index));
  });

  test("racing writers lose no update, and are announced in the order of their writes", async () => {
    const pair = await openPair();
    async function addOne({ backend }) {
      for (;;) {
        const ifRevision = (await backend.get("sum"))?.revision ?? null;
        const next = `${Number(ifRevision) + 1}`;
        if (await backend.set("sum", value(next), { ifRevision, message: bytesOf(next) })) return;
      }
    }
    await Promise.all(range(30).map((index) => addOne(pair[index % 2])));
    expect(await read(pair[0].backend, "sum")).toBe("30");
    for (const { texts } of pair) {
      await expect.poll(() => texts).toEqual(range(30).map((index) => `${index + 1}`));
    }
  });

  test("an expired value counts as none, and a write without ttlMs makes one stay", async () => {
    const [{ backend }] = await openPair();
    await backend.set("kept", value("r1"), { ttlMs: 200 });
    await backend.set("kept", value("r2"));
    await backend.set("long", value("r1"), { ttlMs: 60_000.5 });
    await backend.set("brief", value("r1"), { ttlMs: 200 });
    await expect.poll(() => backend.get("brief")).toBeUndefined();
    expect([await read(backend, "kept"), await read(backend, "long")]).toEqual(["r2", "r1"]);
    expect(await backend.delete("brief")).toBe(false);
    expect(await backend.set("brief", value("r2"), { ifRevision: "r1" })).toBe(false);
    expect(await backend.set("brief", value("r3"), { ifRevision: null })).toBe(true);
    expect(await read(backend, "brief")).toBe("r3");
  });

  test("a counter counts every server's hits, and ends ttlMs after its first", async () => {
    const pair = await openPair();
    const hit = (index, key, ttlMs) => pair[index % 2].backend.increment(key, ttlMs);
    const hits = await Promise.all(range(20).map((index) => hit(index, "long", 60_000)));
    expect(hits.map(({ count }) => count - 1).sort((a, b) => a - b)).toEqual(range(20));
    await sleep(50);
    const { msLeft } = await hit(0, "long", 60_000);
    expect(msLeft).toBeGreaterThan(0);
    expect(msLeft).toBeLessThan(59_960);

    await hit(0, "brief", 20);
    await sleep(50);
    expect((await hit(1, "brief", 20)).count).toBe(1);
  });

  test("all subscribers get small and large messages in one order, with no position left out", async () => {
    const pair = await openPair();
    const sizes = [0, 1, 5790, 5796, 5797, 8000, 2_000_000, 3];
    const batchesOf = (mark) => [
      ...sizes.map((size) => [mark.repeat(size)]),
      range(300).map((index) => `${mark}${index}`),
    ];
    await Promise.all(
      pair.map(async ({ say }, index) => {
        for (const batch of batchesOf("ab"[index])) await say(...batch);
      }),
    );
    const total = 2 * batchesOf("a").flat().length;
    for (const { texts, positions } of pair) {
      await expect.poll(() => texts.length).toBe(total);
      expect(positions).toEqual(range(total).map((index) => pair[0].positions[0] + index));
    }
    expect(pair[1].texts).toEqual(pair[0].texts);
    const fromB = pair[0].texts.filter((text) => text.startsWith("b"));
    expect(fromB).toEqual(batchesOf("b").flat().slice(1));
  });

  test("a large message goes along with a write", async () => {
    const [a, b] = await openPair();
    const text = randomBytes(500_000).toString("hex");
    await a.backend.set("key", value("r", text), { message: bytesOf(text) });
    await expect.poll(() => b.texts).toEqual([text]);
    expect(await read(b.backend, "key")).toBe(text);
  });

  test("a server that joins or connects again makes no gap for the others", async () => {
    const options = await create();
    const a = await openBackend(options);
    await a.say("before");
    await a.backend.connect();
    await (await openBackend(options)).say("after");
    await expect.poll(() => a.texts).toEqual(["before", "after"]);
    expect(a.positions[1]).toBe(a.positions[0] + 1);
  });

  test("nothing reaches one who has unsubscribed, or another app's backend", async () => {
    const [[a, b], other] = [await openPair(), await openBackend(await create())];
    await b.unsubscribe();
    await a.backend.set("key", value("r"), { message: bytesOf("ours") });
    await other.say("theirs");
    await expect.poll(() => [a.texts, other.texts]).toEqual([["ours"], ["theirs"]]);
    expect([await other.backend.get("key"), b.texts]).toEqual([undefined, []]);
  });
});
