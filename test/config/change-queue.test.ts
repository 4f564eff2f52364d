import { afterEach, beforeEach, expect, test, vi } from "vitest";
import { ChangeQueue } from "../../src/config/change-queue.js";
import { gate } from "../support/server.js";

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

test.for([
  ["add change", "add"],
  ["add unlink", "nothing"],
  ["add change unlink", "nothing"],
  ["add unlink add", "add"],
  ["unlink add", "add"],
  ["unlink change", "add"],
  ["unlink add unlink", "unlink"],
  ["addDir unlinkDir", "nothing"],
  ["unlinkDir addDir", "addDir"],
  ["unlinkDir addDir unlinkDir", "unlinkDir"],
  ["change change", "change"],
  ["change unlink", "unlink"],
])("the events %j merge into %s", async ([events, event]) => {
  const deliver = vi.fn(async () => {});
  const queue = new ChangeQueue(100, deliver);
  for (const next of events.split(" ")) {
    queue.push(next as any, "/a");
    await vi.advanceTimersByTimeAsync(99);
  }
  await vi.advanceTimersByTimeAsync(1);
  expect(deliver.mock.calls).toEqual(event === "nothing" ? [] : [[[{ event, path: "/a" }]]]);
});

test("changes that come during a slow callback are delivered after it", async () => {
  const slow = gate();
  const deliver = vi.fn(() => slow.promise);
  const queue = new ChangeQueue(10, deliver);
  for (const path of ["/a", "/b"]) {
    queue.push("add", path);
    await vi.advanceTimersByTimeAsync(1000);
  }
  expect(deliver).toHaveBeenCalledOnce();
  slow.open();
  await vi.advanceTimersByTimeAsync(0);
  expect(deliver).toHaveBeenLastCalledWith([{ event: "add", path: "/b" }]);
});

test("closing drops what is pending and leaves no timer", () => {
  const queue = new ChangeQueue(10, async () => {});
  queue.push("add", "/a");
  queue.close();
  expect(vi.getTimerCount()).toBe(0);
});
