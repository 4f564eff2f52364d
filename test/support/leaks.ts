import { createHook } from "node:async_hooks";
import { fileURLToPath } from "node:url";
import { beforeEach, expect, onTestFinished } from "vitest";

const SOURCE = fileURLToPath(new URL("../../src/", import.meta.url));
const HANDLES = ["TCPSocketWrap", "TCPServerWrap", "MessagePort", "FSEventWrap"];

const countHandles = () =>
  process.getActiveResourcesInfo().filter((type) => HANDLES.includes(type)).length;

/** Fails each test of the file that leaves behind a socket, a thread, or a timer of Trunkline's. */
export function checkForLeaks() {
  beforeEach(() => {
    const handlesBefore = countHandles();
    const live = new Map<number, string>();
    const hook = createHook({
      init(id, type) {
        if (type !== "Timeout" && type !== "WORKER") return;
        const stack = new Error(`Leaked ${type}`).stack!;
        const maker = stack
          .split("\n")
          .find((line) => /^ +at .*\//.test(line) && !/node:|leaks\.ts/.test(line));
        if (type === "WORKER" || maker?.includes(SOURCE)) live.set(id, stack);
      },
      destroy: (id) => void live.delete(id),
    }).enable();

    // Registered first, so it runs after the test's own clean-up.
    onTestFinished(async () => {
      const leaks = () => [
        ...live.values(),
        ...(countHandles() > handlesBefore ? process.getActiveResourcesInfo() : []),
      ];
      for (let turn = 0; turn < 300 && leaks().length > 0; turn++) {
        await new Promise((resolve) => setTimeout(resolve, 5));
      }
      hook.disable();
      expect(leaks()).toEqual([]);
    });
  });
}
