import { SUBJECT } from "./libraries.js";

const figure = new Intl.NumberFormat("en-US", { maximumSignificantDigits: 3 }).format;
const times = (ratio) => `${ratio.toFixed(2)}×`;

export const LEGEND = `Rates, ratios and CPU are medians of the rounds, and a range is the lowest and highest round.
A ratio is Trunkline's rate over that library's in the same round: above 1, Trunkline is faster.
p99 is over all rounds, and includes checking the answer. In fan-out, it is the time until every
listener has the event, or the whole burst.`;

function table(rows) {
  const widths = rows[0].map((_, i) => Math.max(...rows.map((row) => row[i].length)));
  const pad = (cell, i) => (i === 0 ? cell.padEnd(widths[i]) : cell.padStart(widths[i]));
  return rows.map((row) => `  ${row.map(pad).join("   ")}`.trimEnd()).join("\n");
}

export function formatWorkload({ workload, title, unit, libraries, skipped }) {
  const head = ["", `${unit}/s`, "range", "p99 ms", `server CPU µs/${unit}`, "ratio", "range"];
  const rows = libraries.map(({ library, perSecond, p99Ms, serverCpuUs, ratio }) => [
    library,
    figure(perSecond.median),
    `${figure(perSecond.min)}–${figure(perSecond.max)}`,
    figure(p99Ms),
    figure(serverCpuUs),
    ratio ? times(ratio.median) : "",
    ratio ? `${ratio.min.toFixed(2)}–${ratio.max.toFixed(2)}` : "",
  ]);
  const notes = skipped.map(({ library, reason }) => `  ${library} is skipped: it ${reason}.`);
  return [`${title} (${workload})`, table([head, ...rows]), ...notes].join("\n");
}

/** The median ratios of the whole run, or nothing if it had no two sides to compare. */
export function formatRatios(results, libraryNames) {
  const peers = libraryNames.filter((name) => name !== SUBJECT);
  if (peers.length === 0 || !libraryNames.includes(SUBJECT)) return undefined;
  const rows = results.map(({ title, libraries }) => {
    const ratios = peers.map((peer) => libraries.find(({ library }) => library === peer)?.ratio);
    return [title, ...ratios.map((ratio) => (ratio ? times(ratio.median) : "–"))];
  });
  return table([["Trunkline's rate over that of", ...peers], ...rows]);
}

export function formatStall({ shape, bytes, cases }) {
  const head = ["", "inline stall", "offloaded stall", "ratio", "inline call", "offloaded call"];
  const rows = cases.map(({ transport, direction, inline, offloaded, ratio }) => [
    `${transport}, ${direction}`,
    figure(inline.stallMs),
    figure(offloaded.stallMs),
    times(ratio),
    figure(inline.callMs),
    figure(offloaded.callMs),
  ]);
  const title = `The server's longest stall in one call with ${figure(bytes / 1e6)} MB of JSON, in ms`;
  return `${title} (stall, ${shape})\n${table([head, ...rows])}`;
}

export function formatOrm(results) {
  const [, ...peers] = results[0].libraries.map(({ library }) => library);
  const rows = results.map(({ title, libraries: [own, ...others] }) => [
    title,
    figure(own.milliseconds.median),
    ...others.map(({ ratio }) =>
      ratio ? `${times(ratio.median)} (${ratio.min.toFixed(2)}–${ratio.max.toFixed(2)})` : "–",
    ),
  ]);
  const title = "On PostgreSQL: Trunkline's time, and its rate over that of each peer (orm)";
  return `${title}\n${table([["", "ms", ...peers], ...rows])}`;
}
