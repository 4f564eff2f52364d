import { setImmediate as nextTurn } from "node:timers/promises";
import type { Sliced } from "../../protocol/sliced/slices.js";

/** Runs one slice in each turn of the event loop, starting with the next turn. */
export async function runSliced<T>(work: Sliced<T>, signal: AbortSignal): Promise<T> {
  for (;;) {
    await nextTurn();
    signal.throwIfAborted();
    const step = work.next();
    if (step.done) return step.value;
  }
}
