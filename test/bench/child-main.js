// One library's server, or all of its clients. A failure ends the process, which fails the run.
import { setTimeout as sleep } from "node:timers/promises";
import { serveCommands } from "./commands.js";
import { loadLibrary } from "./libraries.js";
import { createMethods, HOST } from "./methods.js";
import { WORKLOADS } from "./workloads.js";

const PACE_MS = 2;

let lanes;
let paced;

serveCommands({
  async serve({ library, options }) {
    const { serve } = await loadLibrary(library);
    return serve(HOST, createMethods, options);
  },

  async memory() {
    // Buffers are freed some time after the collection that finds them dead.
    for (let pass = 0; pass < 3; pass++) {
      await sleep(100);
      globalThis.gc();
    }
    const { heapUsed, external, rss } = process.memoryUsage();
    return { held: heapUsed + external, rss };
  },

  /** `part` names the workload's function. Connections go to the servers in turn. */
  async prepare({ library, workload, part, ports, options }) {
    const { connect } = await loadLibrary(library);
    let opened = 0;
    const connectNext = (more) =>
      connect(HOST, ports[opened++ % ports.length], { ...options, ...more });
    lanes = await WORKLOADS[workload][part](connectNext, options);
  },

  /** Steps that are under way at the deadline finish, and both they and their time count. */
  async run({ seconds }) {
    const latencies = [];
    const start = performance.now();
    const deadline = start + seconds * 1000;
    const repeat = async (lane) => {
      let now = performance.now();
      do {
        const began = now;
        await lane();
        now = performance.now();
        latencies.push(now - began);
      } while (now < deadline);
    };
    await Promise.all(lanes.map(repeat));
    return { seconds: (performance.now() - start) / 1000, latencies };
  },

  /**
   * Starts steps by the clock. If each waited for the last, a stall of any length would delay
   * only one of them, and p99 would not show it.
   */
  startPacing() {
    const steps = [];
    const step = async () => {
      const began = performance.now();
      await lanes[0]();
      return performance.now() - began;
    };
    const timer = setInterval(() => steps.push(step()), PACE_MS);
    paced = { steps, timer, start: performance.now() };
  },

  async stopPacing() {
    clearInterval(paced.timer);
    const latencies = await Promise.all(paced.steps);
    return { seconds: (performance.now() - paced.start) / 1000, latencies };
  },
});
