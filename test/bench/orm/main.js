// One library, in a process of its own.
import pg from "pg";
import { serveCommands } from "../commands.js";
import { ORM_WORKLOADS } from "./workloads.js";

let library;
let admin;

serveCommands({
  async open({ name, url }) {
    library = await (await import(`./libraries/${name}.js`)).open(url);
    admin = new pg.Pool({ connectionString: url });
  },

  /** Gives the milliseconds for each step, or nothing if the library sits this workload out. */
  async run({ workload, seconds }) {
    const { needs, step, after } = ORM_WORKLOADS[workload];
    if (needs && !library[needs]) return undefined;
    let [count, elapsed] = [0, 0];
    while (elapsed < seconds * 1000) {
      const start = performance.now();
      const pending = step(library, count++);
      if (pending) await pending;
      elapsed += performance.now() - start;
      if (after) await after(admin);
    }
    return elapsed / count;
  },
});
