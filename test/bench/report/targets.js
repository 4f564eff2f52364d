import { SUBJECT } from "../libraries.js";
import { bytes, figure, markdownTable, times } from "./text.js";

const LABELS = {
  "socket.io": "Socket.IO",
  "socket.io-msgpack": "Socket.IO with msgpack",
  trpc: "tRPC",
  orpc: "oRPC",
  capnweb: "Cap'n Web",
  fastify: "a bare Fastify route",
};
const SOCKET_IO = ["socket.io", "socket.io-msgpack"];
const LIBRARIES = [...SOCKET_IO, "trpc", "orpc", "capnweb"];

// Each reader gives `{ against, value }` for every comparison that a result has for its target.
const ratioTo = (names) => (result) =>
  result.entrants
    .filter(({ name, ratio }) => ratio && (!names || names.includes(name)))
    .map(({ name, ratio }) => ({ against: LABELS[name] ?? name, value: ratio.median }));

const memoryTo =
  (names, key) =>
  ({ entrants }) => {
    const own = entrants.find(({ name }) => name === SUBJECT);
    const peers = own ? entrants.filter(({ name }) => names.includes(name)) : [];
    return peers.map((peer) => ({ against: LABELS[peer.name], value: own[key] / peer[key] }));
  };

const size =
  (key) =>
  ({ sizes }) => [{ against: "–", value: sizes[key], isBytes: true }];

const ABOUT_TEN_TIMES = { read: ratioTo(), atMost: 12 };

const TARGETS = [
  { workload: "serial", read: ratioTo(SOCKET_IO), atLeast: 1 },
  { workload: "in-flight", read: ratioTo(SOCKET_IO), atLeast: 2 },
  { workload: "clients", read: ratioTo(SOCKET_IO), atLeast: 1.3 },
  { workload: "rows", read: ratioTo(LIBRARIES), atLeast: 1 },
  { workload: "dates", read: ratioTo(LIBRARIES), atLeast: 1.5 },
  { workload: "bytes", read: ratioTo(SOCKET_IO), atLeast: 1 },
  { workload: "fan-out", read: ratioTo(SOCKET_IO), atLeast: 2.5 },
  { workload: "fan-out-burst", read: ratioTo(SOCKET_IO), atLeast: 2.5 },
  { workload: "selective", read: ratioTo(SOCKET_IO), atLeast: 1 },
  { workload: "two-nodes", read: ratioTo(SOCKET_IO), atLeast: 1.5 },
  { workload: "two-nodes-burst", read: ratioTo(SOCKET_IO), atLeast: 1.5 },
  { workload: "http", read: ratioTo(["fastify"]), atLeast: 0.85 },
  { workload: "http", read: ratioTo(["trpc"]), atLeast: 1 },
  { workload: "http", read: ratioTo(["orpc"]), atLeast: 1 },
  { workload: "http-token", read: ratioTo(), atLeast: 0.8 },
  { workload: "under-load", read: ratioTo(SOCKET_IO), atMost: 1 / 3 },
  { workload: "memory", part: "heap", read: memoryTo(SOCKET_IO, "held"), atMost: 1 },
  { workload: "memory", part: "RSS", read: memoryTo(SOCKET_IO, "rss"), atMost: 1 },
  { workload: "client-size", part: "at first", read: size("loaded at first"), atMost: 12 * 1024 },
  {
    workload: "client-size",
    part: "in all",
    read: size("with every lazy chunk"),
    atMost: 12 * 1024,
  },
  { workload: "state-change", read: size("sent for the change"), atMost: 300 },
  { workload: "growth-size", ...ABOUT_TEN_TIMES },
  { workload: "growth-services", ...ABOUT_TEN_TIMES },
  { workload: "growth-methods", ...ABOUT_TEN_TIMES },
  { workload: "growth-listeners", ...ABOUT_TEN_TIMES },
  { workload: "growth-connections", ...ABOUT_TEN_TIMES },
  { workload: "growth-orm", ...ABOUT_TEN_TIMES },
  { workload: "growth-lookup", read: ratioTo(), atMost: 1.1 },
];

/**
 * A row for each target that the results bear on. Where a target names several peers, the one that
 * does best against Trunkline counts. A `margin` of 1 or more meets the target.
 */
export function judge(results) {
  return TARGETS.flatMap(({ workload, part, read, atLeast, atMost }) => {
    const result = results.find((each) => each.workload === workload);
    if (!result || result.kind === "unavailable") return [];
    const marginOf = ({ value }) => (atLeast ? value / atLeast : atMost / value);
    const [hardest] = read(result).sort((a, b) => marginOf(a) - marginOf(b));
    if (!hardest) return [];
    const bound = atLeast ?? atMost;
    const shown = hardest.isBytes ? bytes(bound) : `${figure(bound)}×`;
    return {
      title: part ? `${result.title} (${part})` : result.title,
      against: hardest.against,
      target: `${atLeast ? "≥" : "≤"} ${shown}`,
      measured: (hardest.isBytes ? bytes : times)(hardest.value),
      margin: marginOf(hardest),
      outcome: marginOf(hardest) >= 1 ? "met" : "missed",
    };
  });
}

export function formatTargets(rows) {
  return markdownTable([
    ["Workload", "Compared with", "Target", "Measured", "Result"],
    ...rows.map((row) => [row.title, row.against, row.target, row.measured, row.outcome]),
  ]);
}
