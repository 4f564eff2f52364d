import { formatOrm, formatStall } from "./side-tables.js";
import { bytes, figure, table, times } from "./text.js";

const LEGEND = `Rates, ratios and CPU are medians of the rounds, and a range is the lowest and highest round.
A ratio is Trunkline's figure, or the first row's, over that row's in the same round.
p99 is over all rounds, and includes checking the answer. For events, it is the time until every
listener has the event, or the whole burst.
In the last table, ≥ marks a rate and ≤ a cost, and the peer that does best is the one that counts.`;

const RATIO_HEADS = { perSecond: "rate ratio", costMs: "cost ratio", p99Ms: "p99 ratio" };

export const describeMachine = ({ cpu, cores, system, node }) =>
  `${cpu}, ${cores} cores, ${system}, Node ${node}`;

export function formatHead({ machine, settings: { rounds, seconds, warmUp, isProfiled } }) {
  const plan = `Rounds: ${rounds} of ${seconds} s, after ${warmUp} s of warm-up.`;
  const warning = isProfiled ? " The profiler slows Trunkline, and not its peers." : "";
  return `${describeMachine(machine)}\n${plan}${warning}\n\n${LEGEND}`;
}

function ratesTable({ unit, metric, entrants }) {
  const head = [
    "",
    `${unit}/s`,
    "range",
    "p99 ms",
    `server CPU µs/${unit}`,
    RATIO_HEADS[metric],
    "range",
  ];
  const rows = entrants.map(({ name, perSecond, p99Ms, serverCpuUs, ratio }) => [
    name,
    figure(perSecond.median),
    `${figure(perSecond.min)}–${figure(perSecond.max)}`,
    figure(p99Ms),
    serverCpuUs ? figure(serverCpuUs) : "–",
    ratio ? times(ratio.median) : "",
    ratio ? `${ratio.min.toFixed(2)}–${ratio.max.toFixed(2)}` : "",
  ]);
  return table([head, ...rows]);
}

const BODIES = {
  rates: ratesTable,
  memory: ({ entrants }) =>
    table([
      ["", "heap and external", "RSS"],
      ...entrants.map(({ name, held, rss }) => [name, bytes(held), bytes(rss)]),
    ]),
  sizes: ({ sizes }) => table(Object.entries(sizes).map(([name, size]) => [name, bytes(size)])),
  unavailable: ({ reason }) => `  Not run: ${reason}.`,
};

export function formatResult(result) {
  const { kind, workload, title, note, skipped = [] } = result;
  if (kind === "stall") return result.shapes.map(formatStall).join("\n\n");
  if (kind === "orm") return formatOrm(result);
  const notes = [
    ...(note?.split("\n") ?? []),
    ...skipped.map(({ library, reason }) => `${library} is skipped: it ${reason}.`),
  ];
  const body = BODIES[kind](result);
  return [`${title} (${workload})`, body, ...notes.map((line) => `  ${line}`)].join("\n");
}
