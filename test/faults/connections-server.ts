// The server whose memory connections.test.ts watches.
import { once } from "node:events";
import { setImmediate as nextTurn, setTimeout as sleep } from "node:timers/promises";
import {
  allow,
  createServiceServer,
  defineDocument,
  defineEvent,
  defineService,
  defineState,
  type ServiceServer,
} from "../../src/entries/server.js";
import { answerParent } from "./server-process.js";

/** A lost client's listeners are kept this long on purpose. */
const REPLAY_MS = 300;
const Told = defineEvent<unknown, string>("told");
let server: ServiceServer;

const Work = defineService("Work", (ctx) => ({
  echo: (value: unknown) => value,
  wait: () => once(ctx.signal, "abort"),
  async *stream() {
    for (;;) yield "x".repeat(100_000);
  },
}));

answerParent({
  async start(jwtSecret: string) {
    server = createServiceServer({
      rootPath: process.cwd(),
      host: "127.0.0.1",
      port: 0,
      auth: { jwtSecret },
      services: [Work],
      events: [allow(Told, { listen: [] })],
      states: [allow(defineState("board"), { read: [] })],
      documents: [allow(defineDocument("notes"), { read: [] })],
      replay: { windowMs: REPLAY_MS },
    });
    await server.listen();
    return server.address!.port;
  },
  outlastReplay: () => sleep(3 * REPLAY_MS),
  tell: () => server.broadcast(Told, "to all"),
  count() {
    const { connections, callsInFlight } = server.getMetrics();
    const sockets = process.getActiveResourcesInfo().filter((type) => type === "TCPSocketWrap");
    return { connections, callsInFlight, sockets: sockets.length };
  },
  async memory() {
    // Buffers are freed a turn after the collection that finds them dead.
    for (let pass = 0; pass < 2; pass++) await nextTurn(globalThis.gc!());
    const { heapUsed, external, rss } = process.memoryUsage();
    return { live: heapUsed + external, rss };
  },
});
