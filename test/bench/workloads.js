import { DATED_ROWS, ROWS } from "./methods.js";
import { echoBytes, fetchRows, sendBigJson, smallCalls } from "./workloads/calls.js";
import { measureClientSize } from "./workloads/client-size.js";
import { fanOut, setUpRedis } from "./workloads/events.js";
import { echoRows, openConnections, startAndCall, storeRows } from "./workloads/growth.js";
import { httpCalls, setUpHeaders, tokenCalls } from "./workloads/http.js";
import { holdConnections, measureMemory } from "./workloads/memory.js";
import { measureStateChange } from "./workloads/state-change.js";

const JWT_SECRET = "a secret for the benchmark, and for nothing else";

function toThousand(burst) {
  const options = { sockets: 1000, burst };
  return {
    needs: "events",
    unit: "delivery",
    unitsPerStep: 1000 * burst,
    options,
    prepare: fanOut,
  };
}

const WITH_SOCKET_IO = ["trunkline", "socket.io", "socket.io-msgpack"];

const ON_TWO_NODES = { needs: "redis", nodes: 2, setUp: setUpRedis };

/** Trunkline's cost with the `large` value of an option, over that with the `small`. */
function growth(option, large, small, noun) {
  const variant = (size) => [`${size.toLocaleString("en-US")} ${noun}`, { [option]: size }];
  const variants = Object.fromEntries([large, small].map(variant));
  return { unit: "step", metric: "costMs", variants };
}

/**
 * A workload's `prepare(connect, options)` runs in the client process and gives its lanes. Lanes
 * run side by side; each is a function that does one step and checks the answer, and is called
 * again as soon as it resolves. These are optional:
 * - `unit`, `unitsPerStep`: what a step counts as. By default, one call.
 * - `needs`: the feature without which a library sits it out.
 * - `usual`: the libraries that run it when none are named. By default, all.
 * - `isExtra`: whether it runs only when named.
 * - `metric`: the figure of a round that ratios are taken of. By default, the rate.
 * - `variants`: sets of options, with which Trunkline is compared with itself.
 * - `nodes`: the number of server processes. By default, one.
 * - `setUp()`: gives `{ options, stop }` for all entrants, or why it is `unavailable`.
 * - `prepareLoad`: lanes for another process. The client's steps go by the clock while those run.
 * - `measure(workload, settings, onProgress)`: replaces the timed rounds.
 */
export const WORKLOADS = {
  serial: {
    title: "Small calls, one at a time",
    prepare: smallCalls({ clients: 1, inFlight: 1 }),
  },
  "in-flight": {
    title: "Small calls, 64 in flight on one socket",
    prepare: smallCalls({ clients: 1, inFlight: 64 }),
  },
  clients: {
    title: "64 clients, one call each at a time",
    prepare: smallCalls({ clients: 64, inFlight: 1 }),
  },
  rows: {
    title: "A result of 1,000 rows",
    prepare: fetchRows("rows", ROWS),
  },
  dates: {
    title: "1,000 rows with a Date in each",
    needs: "dates",
    prepare: fetchRows("datedRows", DATED_ROWS),
  },
  bytes: {
    title: "8 MB of bytes, echoed",
    needs: "bytes",
    prepare: echoBytes(8 * 1024 * 1024),
  },
  "fan-out": { title: "An event to 1,000 listeners", ...toThousand(1) },
  "fan-out-burst": { title: "10 events in one tick to 1,000 listeners", ...toThousand(10) },
  selective: {
    title: "An event to 10 listeners out of 10,000",
    note: "1,000 sockets have 10 listeners each. An event reaches 10 different sockets.",
    needs: "events",
    unit: "event",
    options: { sockets: 1000, topics: 1000, topicsEach: 10 },
    prepare: fanOut,
  },
  "two-nodes": {
    title: "An event to 1,000 listeners on two nodes",
    note: "Half of the listeners are on each node. Server CPU is both nodes', without Redis's.",
    ...toThousand(1),
    ...ON_TWO_NODES,
  },
  "two-nodes-burst": {
    title: "10 events in one tick to 1,000 listeners on two nodes",
    ...toThousand(10),
    ...ON_TWO_NODES,
  },
  http: {
    title: "HTTP call",
    note: "All are called by one light client, on 64 keep-alive connections, so that the server is the\nbottleneck. Fastify sends Trunkline's response headers; tRPC and oRPC send only their own.",
    needs: "http",
    setUp: setUpHeaders,
    prepare: httpCalls,
  },
  "http-token": {
    title: "HTTP call with a token",
    note: "The client is that of the http workload. Each connection sends the same token every time.",
    needs: "http",
    options: { jwtSecret: JWT_SECRET },
    variants: { "with a token": { signWith: JWT_SECRET }, "no token": {} },
    prepare: tokenCalls,
  },
  "under-load": {
    title: "Small calls' p99 while another socket sends 30 MB of JSON",
    note: "A small call starts every 2 ms for as long as another process is making its big call.\nServer CPU includes the big call.",
    metric: "p99Ms",
    usual: WITH_SOCKET_IO,
    prepare: smallCalls({ clients: 1, inFlight: 1 }),
    prepareLoad: sendBigJson,
  },
  memory: {
    title: "Memory for each of 10,000 idle connections",
    note: "What the server grew by, after garbage collection. The kernel's buffers are not counted.",
    usual: [...WITH_SOCKET_IO, "ws"],
    prepare: holdConnections,
    measure: measureMemory,
  },
  "client-size": {
    title: "Browser client, minified and gzipped",
    note: "createServiceClient, bundled by esbuild with code splitting.",
    measure: measureClientSize,
  },
  "state-change": { title: "A 100-byte change to a 1 MB state", measure: measureStateChange },
  "growth-size": {
    title: "Ten times the message size",
    note: "A step echoes the rows.",
    ...growth("size", 10_000, 1000, "rows"),
    prepare: echoRows,
  },
  "growth-services": {
    title: "Ten times the services",
    note: "A step starts a server, calls each service once and closes it, all in one process.",
    ...growth("services", 10_000, 1000, "services"),
    nodes: 0,
    prepare: startAndCall,
  },
  "growth-methods": {
    title: "Ten times the methods",
    note: "A step starts a server, calls each method once and closes it, all in one process.",
    ...growth("methods", 10_000, 1000, "methods"),
    nodes: 0,
    prepare: startAndCall,
  },
  "growth-listeners": {
    title: "Ten times the listeners",
    note: "A step is an event to all of them. Each has a socket of its own.",
    ...growth("sockets", 1000, 100, "listeners"),
    prepare: fanOut,
  },
  "growth-connections": {
    title: "Ten times the connections",
    note: "A step opens them all, makes a call on each, and closes them.",
    ...growth("size", 1000, 100, "connections"),
    prepare: openConnections,
  },
  "growth-orm": {
    title: "Ten times the ORM rows",
    note: "A step inserts, reads and deletes them, in SQLite in memory.",
    ...growth("size", 10_000, 1000, "rows"),
    nodes: 0,
    prepare: storeRows,
  },
  "growth-lookup": {
    title: "A call among 1,000 services",
    note: "A step is a small call, of 64 in flight.",
    ...growth("services", 1000, 10, "services"),
    prepare: smallCalls({ clients: 1, inFlight: 64 }),
  },
  stall: {
    title: "The server's longest stall",
    isExtra: true,
    measure: async (_, ...rest) => (await import("./stall.js")).measureStall(...rest),
  },
  orm: {
    title: "The ORM on PostgreSQL",
    isExtra: true,
    measure: async (_, ...rest) => (await import("./orm/measure.js")).measureOrm(...rest),
  },
};
