// Set up after https://trpc.io/docs/server/websockets. Its client batches by itself, on a timer,
// which a lone call waits for too. superjson slows every call, so it is on for dates alone.
import { EventEmitter, on } from "node:events";
import { createTRPCClient, createWSClient, wsLink } from "@trpc/client";
import { initTRPC } from "@trpc/server";
import { createHTTPHandler } from "@trpc/server/adapters/standalone";
import { applyWSSHandler } from "@trpc/server/adapters/ws";
import superjson from "superjson";
import { WebSocket } from "ws";
import { connectHttp } from "../http-client.js";
import { listenHttp, listenWs } from "../sockets.js";

export const features = ["socket", "dates", "events", "http"];

const transformerFor = (needs) => (needs === "dates" ? superjson : undefined);
const same = (value) => value;

export function serve(host, createMethods, { needs }) {
  const t = initTRPC.create({ transformer: transformerFor(needs) });
  const emitter = new EventEmitter().setMaxListeners(0);
  const methods = createMethods((topic, event) => emitter.emit(topic, event));
  const procedure = t.procedure.input(same);
  const calls = Object.entries(methods).map(([name, method]) => [
    name,
    procedure.mutation(({ input }) => method(input)),
  ]);
  // Not a generator, which would start to listen only after the client is told that it has.
  const listen = procedure.subscription(({ input, signal }) => on(emitter, input, { signal }));
  const router = t.router({ ...Object.fromEntries(calls), listen });
  if (needs === "http") return listenHttp(host, createHTTPHandler({ router }));
  return listenWs(host, (wss) => applyWSSHandler({ wss, router }));
}

export async function connect(host, port, { needs }) {
  if (needs === "http") {
    return connectHttp(host, port, { prefix: "/", wrap: same, unwrap: (body) => body.result.data });
  }
  let client;
  await new Promise((onOpen, onError) => {
    client = createWSClient({ url: `ws://${host}:${port}`, WebSocket, onOpen, onError });
  });
  const trpc = createTRPCClient({
    links: [wsLink({ client, transformer: transformerFor(needs) })],
  });
  return {
    call: (method, argument) => trpc[method].mutate(argument),
    listen: (topic, callback) =>
      new Promise((onStarted, onError) => {
        trpc.listen.subscribe(topic, { onStarted, onError, onData: ([event]) => callback(event) });
      }),
  };
}
