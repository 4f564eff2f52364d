import pg from "pg";
import { tsImport } from "tsx/esm/api";
import { Child } from "../child.js";
import { runRounds } from "../rounds.js";
import { spreadOf } from "../statistics.js";
import { SCHEMA } from "./data.js";
import { ORM_WORKLOADS } from "./workloads.js";

/** Trunkline comes first. */
const LIBRARIES = ["trunkline", "kysely", "drizzle", "pg"];

async function measureWorkload(workload, children, settings, onProgress) {
  const entrants = LIBRARIES.map((name, index) => ({
    name,
    library: name,
    children: { client: children[index] },
  }));
  const takeTurn = ({ children: { client } }, seconds) => client.ask("run", { workload, seconds });
  const times = await runRounds(`orm-${workload}`, entrants, takeTurn, settings, onProgress);
  const libraries = LIBRARIES.map((library, index) => {
    if (times[index].includes(undefined)) return { library };
    const ratios = times[index].map((time, round) => time / times[0][round]);
    return { library, milliseconds: spreadOf(times[index]), ratio: spreadOf(ratios) };
  });
  return { workload, title: ORM_WORKLOADS[workload].title, libraries };
}

/** Runs every ORM workload against a throwaway PostgreSQL on loopback. */
export async function measureOrm(settings, onProgress) {
  const { startPostgres } = await tsImport("../../support/database-servers.ts", import.meta.url);
  const server = await startPostgres();
  if (!server) throw new Error("The orm benchmark needs PostgreSQL to be installed.");
  const children = LIBRARIES.map((name) => new Child(name, "orm/main.js"));
  try {
    const admin = new pg.Pool({ connectionString: server.url });
    await admin.query(SCHEMA).finally(() => admin.end());
    for (const [index, name] of LIBRARIES.entries())
      await children[index].ask("open", { name, url: server.url });
    const results = [];
    for (const workload of Object.keys(ORM_WORKLOADS)) {
      const onStep = (step) => onProgress(`${workload}, ${step}`);
      results.push(await measureWorkload(workload, children, settings, onStep));
    }
    return { kind: "orm", results };
  } finally {
    await Promise.all(children.map((child) => child.stop()));
    await server.stop();
  }
}
