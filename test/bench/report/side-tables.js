import { figure, table, times } from "./text.js";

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

export function formatOrm({ results }) {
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
