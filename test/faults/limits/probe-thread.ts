// The worker service of capped-server.ts.
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { defineService } from "../../../src/core/service-definition.js";

let running = 0;
let peak = 0;

export default defineService("Thread", (ctx) => ({
  echo: (value: unknown) => value,
  async *occupy() {
    const cancelled = once(ctx.signal, "abort");
    yield "started";
    await cancelled;
  },
  /** Stays until `count` calls have run together, and gives the most that did. */
  async gather(count: number) {
    peak = Math.max(peak, ++running);
    do await sleep(50);
    while (peak < count);
    running--;
    return peak;
  },
}));
