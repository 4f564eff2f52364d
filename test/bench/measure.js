import { Child } from "./child.js";
import { loadLibrary, SUBJECT } from "./libraries.js";
import { p99Of, spreadOf } from "./statistics.js";
import { WORKLOADS } from "./workloads.js";

/**
 * Runs one workload. Each library gets a fresh server process and client process, which stay up
 * from its warm-up to the last round. Only one library is at work at any time.
 */
export async function measure(workload, settings, onProgress) {
  const { title, needs, unit = "call", unitsPerStep = 1 } = WORKLOADS[workload];
  const entrants = [];
  const skipped = [];
  try {
    for (const library of settings.libraries) {
      const { features } = await loadLibrary(library);
      if (needs && !features.includes(needs)) {
        skipped.push({ library, reason: `does not carry ${needs}` });
        continue;
      }
      onProgress(`warming up ${library}`);
      const server = new Child(`${library} server`);
      const client = new Child(`${library} client`);
      entrants.push({ library, server, client, rounds: [], latencies: [] });
      const port = await server.ask("serve", { library });
      await client.ask("prepare", { library, workload, port });
      await client.ask("run", { seconds: settings.warmUp });
    }

    for (let round = 0; round < settings.rounds; round++) {
      onProgress(`round ${round + 1} of ${settings.rounds}`);
      for (let turn = 0; turn < entrants.length; turn++) {
        const entrant = entrants[(round + turn) % entrants.length];
        await runRound(entrant, settings.seconds, unitsPerStep);
      }
    }
  } finally {
    await Promise.all(entrants.flatMap(({ client, server }) => [client.stop(), server.stop()]));
  }

  const subject = entrants.find(({ library }) => library === SUBJECT);
  const libraries = entrants.map((entrant) => summarize(entrant, subject));
  return { workload, title, unit, libraries, skipped };
}

async function runRound(entrant, duration, unitsPerStep) {
  const cpuBefore = await entrant.server.ask("cpuMicroseconds");
  const { seconds, latencies } = await entrant.client.ask("run", { seconds: duration });
  const cpuAfter = await entrant.server.ask("cpuMicroseconds");
  const count = latencies.length * unitsPerStep;
  entrant.latencies.push(latencies);
  entrant.rounds.push({
    count,
    seconds,
    perSecond: count / seconds,
    p99Ms: p99Of(latencies),
    serverCpuUs: (cpuAfter - cpuBefore) / count,
  });
}

function summarize({ library, rounds, latencies }, subject) {
  // Taken within each round, so that a machine whose speed drifts moves both sides alike.
  const ratioIn = (round, i) => subject.rounds[i].perSecond / round.perSecond;
  return {
    library,
    perSecond: spreadOf(rounds.map((round) => round.perSecond)),
    ratio: subject && library !== SUBJECT ? spreadOf(rounds.map(ratioIn)) : undefined,
    p99Ms: p99Of(latencies.flat()),
    serverCpuUs: spreadOf(rounds.map((round) => round.serverCpuUs)).median,
    rounds,
  };
}
