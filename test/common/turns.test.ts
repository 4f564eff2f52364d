import { expect, test } from "vitest";
import { Semaphore } from "../../src/common/semaphore.js";
import { Sequence } from "../../src/common/sequence.js";
import { gate } from "../support/server.js";

test("a semaphore starts its jobs in order, and a failure frees its place", async () => {
  const semaphore = new Semaphore(2);
  const [first, rest] = [gate(), gate()];
  const started: string[] = [];
  const run = (name: string, work: Promise<unknown>) =>
    semaphore.run(() => (started.push(name), work));
  const failing = run(
    "a",
    first.promise.then(() => Promise.reject(new Error("no"))),
  );
  const others = ["b", "c", "d"].map((name) => run(name, rest.promise));
  expect([started, semaphore.waiting, semaphore.isFull]).toEqual([["a", "b"], 2, true]);

  first.open();
  await expect(failing).rejects.toThrow("no");
  others.push(run("e", rest.promise));
  expect(started).toEqual(["a", "b", "c"]);
  rest.open();
  await Promise.all(others);
  expect([started.join(""), semaphore.waiting, semaphore.isFull]).toEqual(["abcde", 0, false]);
});

test("a sequence starts each task once the one before has ended, even in failure", async () => {
  const sequence = new Sequence();
  const steps: string[] = [];
  const failing = sequence.run(async () => {
    await new Promise(setImmediate);
    steps.push("first");
    throw new Error("no");
  });
  void sequence.run(async () => steps.push("second"));
  await sequence.settled();
  expect(steps).toEqual(["first", "second"]);
  await expect(failing).rejects.toThrow("no");
});
