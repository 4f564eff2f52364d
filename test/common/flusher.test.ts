import { expect, onTestFinished, test, vi } from "vitest";
import { Flusher } from "../../src/common/flusher.js";

test.for([
  [undefined, [0, 60, 120, 180]],
  [{ flushStrategy: "batched" }, [100, 220]],
  [{ flushStrategy: "debounced" }, [480]],
  [{ flushStrategy: "debounced", maxBatchSize: 3 }, [120, 480]],
] as const)("with %j, four changes 60 ms apart are sent at %j", ([options, expected]) => {
  vi.useFakeTimers({ now: 0 });
  onTestFinished(() => void vi.useRealTimers());
  const times: number[] = [];
  const flusher = new Flusher(options, () => times.push(Date.now()));
  for (let count = 0; count < 4; count++) {
    flusher.schedule();
    vi.advanceTimersByTime(60);
  }
  vi.runAllTimers();
  flusher.flush();
  expect(times).toEqual(expected);
});
