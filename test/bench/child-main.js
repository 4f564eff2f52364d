// One library's server, or all of its clients. A failure ends the process, which fails the run.
import { serveCommands } from "./commands.js";
import { loadLibrary } from "./libraries.js";
import { createMethods } from "./methods.js";
import { WORKLOADS } from "./workloads.js";

const HOST = "127.0.0.1";

let lanes;

const commands = {
  async serve({ library }) {
    const { serve } = await loadLibrary(library);
    return serve(HOST, createMethods);
  },

  cpuMicroseconds() {
    const { user, system } = process.cpuUsage();
    return user + system;
  },

  async prepare({ library, workload, port }) {
    const { connect } = await loadLibrary(library);
    lanes = await WORKLOADS[workload].prepare(() => connect(HOST, port));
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
};

serveCommands(commands);
