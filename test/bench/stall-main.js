// A server of the stall benchmark, or its client. A failure ends the process, which fails the run.
import { createServiceClient } from "../../dist/entries/client-node.js";
import { createServiceServer, defineService } from "../../dist/entries/server.js";
import { serveCommands } from "./commands.js";
import { HOST } from "./methods.js";
import { SHAPES } from "./stall-shapes.js";

let value, json, received, watch;

function check(answer) {
  if (JSON.stringify(answer) !== json) throw new Error("The value did not arrive as it was sent.");
}

async function callOverHttp(port, method, args) {
  const response = await fetch(`http://${HOST}:${port}/api/Bench/${method}`, {
    method: "POST",
    headers: { "x-sd-client-name": "bench" },
    body: JSON.stringify(args),
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

async function callOverSocket(port, protocol, method, args) {
  const client = createServiceClient("bench", { host: HOST, port, protocol });
  await client.connect();
  const answer = await client.getService("Bench")[method](...args);
  await client.close();
  return answer;
}

serveCommands({
  prepare({ shape }) {
    value = SHAPES[shape]();
    json = JSON.stringify(value);
    return json.length;
  },

  async serve({ offload }) {
    const methods = { take: (argument) => void (received = argument), give: () => value };
    const services = [defineService("Bench", () => methods)];
    const server = createServiceServer({ rootPath: ".", host: HOST, port: 0, services, offload });
    await server.listen();
    return server.address.port;
  },

  startWatching() {
    // What earlier calls and their checks left behind is not this call's to collect.
    globalThis.gc();
    let last = performance.now();
    const tick = () => {
      const now = performance.now();
      watch.longest = Math.max(watch.longest, now - last);
      last = now;
    };
    watch = { longest: 0, tick, timer: setInterval(tick, 1) };
  },

  /** The argument is checked only now, as checking it stalls the loop too. */
  stopWatching({ direction }) {
    watch.tick();
    clearInterval(watch.timer);
    if (direction === "request") check(received);
    received = undefined;
    return watch.longest;
  },

  async call({ port, transport, direction }) {
    const call = direction === "request" ? ["take", [value]] : ["give", []];
    const start = performance.now();
    const answer = await (transport === "HTTP"
      ? callOverHttp(port, ...call)
      : callOverSocket(port, transport === "version 2" ? 2 : 3, ...call));
    const took = performance.now() - start;
    if (direction === "reply") check(answer);
    return took;
  },
});
