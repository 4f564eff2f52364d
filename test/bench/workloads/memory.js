import { chooseEntrants } from "../entrant.js";
import { connectMany, echo } from "./steps.js";

const CONNECTIONS = 10_000;

export async function holdConnections(connect) {
  const clients = await connectMany(connect, CONNECTIONS);
  return [() => Promise.all(clients.map(echo))];
}

/** What a server's memory grows by, for each connection. One library is up at a time. */
export async function measureMemory(workload, settings, onProgress) {
  const { entrants, skipped } = await chooseEntrants(workload, settings.libraries);
  const results = [];
  for (const entrant of entrants) {
    onProgress(entrant.name);
    try {
      await entrant.startServers();
      const before = await entrant.children.server.ask("memory");
      await entrant.startClients();
      const after = await entrant.children.server.ask("memory");
      // A call on each shows that all were open. It comes last, so that they were measured idle.
      await entrant.children.client.ask("run", { seconds: 0 });
      const each = (key) => (after[key] - before[key]) / CONNECTIONS;
      results.push({ name: entrant.name, held: each("held"), rss: each("rss") });
    } finally {
      await entrant.stop();
    }
  }
  return { kind: "memory", entrants: results, skipped };
}
