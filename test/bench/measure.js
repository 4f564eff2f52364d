import { chooseEntrants } from "./entrant.js";
import { SUBJECT } from "./libraries.js";
import { runRounds } from "./rounds.js";
import { p99Of, spreadOf } from "./statistics.js";

/** Times a workload. Each entrant's processes stay up from its warm-up to the last round. */
export async function measureRates(workload, settings, onProgress) {
  const { name, unit = "call", unitsPerStep = 1, metric = "perSecond" } = workload;
  const shared = await workload.setUp?.();
  if (shared?.unavailable) return { kind: "unavailable", reason: shared.unavailable };
  let entrants = [];
  try {
    const chosen = await chooseEntrants(workload, settings.libraries, shared?.options);
    entrants = chosen.entrants;
    await Promise.all(entrants.map((entrant) => entrant.startServers()));
    await Promise.all(entrants.map((entrant) => entrant.startClients()));
    const takeTurn = (entrant, seconds) => runTurn(entrant, seconds, unitsPerStep);
    const turns = await runRounds(name, entrants, takeTurn, settings, onProgress);

    // The first variant is the subject, as Trunkline is among libraries.
    const subject = turns[workload.variants ? 0 : entrants.findIndex(isTrunkline)];
    const summaries = entrants.map(({ name }, i) => summarize(name, turns[i], subject, metric));
    return { kind: "rates", unit, metric, entrants: summaries, skipped: chosen.skipped };
  } finally {
    await Promise.all(entrants.map((entrant) => entrant.stop()));
    await shared?.stop?.();
  }
}

const isTrunkline = ({ library }) => library === SUBJECT;

async function serverCpu({ servers }) {
  const times = await Promise.all(servers.map((server) => server.ask("cpuMicroseconds")));
  return times.reduce((sum, time) => sum + time, 0);
}

async function runClient({ client, load }, seconds) {
  if (!load) return client.ask("run", { seconds });
  await client.ask("startPacing");
  await load.ask("run", { seconds });
  return client.ask("stopPacing");
}

async function runTurn(entrant, duration, unitsPerStep) {
  const cpuBefore = await serverCpu(entrant);
  const { seconds, latencies } = await runClient(entrant.children, duration);
  const cpu = (await serverCpu(entrant)) - cpuBefore;
  const count = latencies.length * unitsPerStep;
  const round = {
    count,
    seconds,
    perSecond: count / seconds,
    costMs: (seconds * 1000) / count,
    p99Ms: p99Of(latencies),
    serverCpuUs: cpu / count,
  };
  return { round, latencies };
}

function summarize(name, turns, subject, metric) {
  const rounds = turns.map(({ round }) => round);
  // Taken within each round, so that a machine whose speed drifts moves both sides alike.
  const ratioIn = (round, i) => subject[i].round[metric] / round[metric];
  return {
    name,
    perSecond: spreadOf(rounds.map((round) => round.perSecond)),
    ratio: subject && subject !== turns ? spreadOf(rounds.map(ratioIn)) : undefined,
    p99Ms: p99Of(turns.flatMap(({ latencies }) => latencies)),
    serverCpuUs: spreadOf(rounds.map((round) => round.serverCpuUs)).median,
    rounds,
  };
}
