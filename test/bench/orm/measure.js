import pg from "pg";
import { tsImport } from "tsx/esm/api";
import { Child } from "../child.js";
import { spreadOf } from "../statistics.js";
import { SCHEMA } from "./data.js";
import { ORM_WORKLOADS } from "./workloads.js";

/** Trunkline comes first. */
const LIBRARIES = ["trunkline", "kysely", "drizzle", "pg"];

async function measureWorkload(workload, children, { rounds, seconds, warmUp }) {
  const times = children.map(() => []);
  for (const child of children) await child.ask("run", { workload, seconds: warmUp });
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < children.length; turn++) {
      const index = (round + turn) % children.length;
      times[index].push(await children[index].ask("run", { workload, seconds }));
    }
  }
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
      onProgress(workload);
      results.push(await measureWorkload(workload, children, settings));
    }
    return results;
  } finally {
    await Promise.all(children.map((child) => child.stop()));
    await server.stop();
  }
}
