// Set up after https://socket.io/docs/v4/performance-tuning. That page also offers another parser,
// which runs as socket.io-msgpack, and bufferutil, which every copy of `ws` finds in the root's
// node_modules. It is not given eiows, which replaces `ws` and must be compiled on installing.
import { once } from "node:events";
import { createServer } from "node:http";
import { createAdapter } from "@socket.io/redis-adapter";
import { Redis } from "ioredis";
import { Server } from "socket.io";
import { io } from "socket.io-client";

const COMMON = { transports: ["websocket"], perMessageDeflate: false };

export const features = ["socket", "bytes", "events", "redis"];

export async function serve(host, createMethods, { redis }, parsing = {}) {
  const http = createServer();
  // The default of 1 MB would refuse the bytes. This is Trunkline's default.
  const server = new Server(http, { ...COMMON, maxHttpBufferSize: 100 * 1024 * 1024, ...parsing });
  if (redis) {
    const [publisher, subscriber] = [new Redis(redis.url), new Redis(redis.url)];
    server.adapter(createAdapter(publisher, subscriber, { key: redis.keyPrefix }));
    // Answered after the adapter's subscriptions.
    await subscriber.ping();
  }
  const methods = createMethods((topic, data) => server.to(topic).emit(topic, data));

  // Frees each socket's first HTTP request, as the tuning page advises.
  server.engine.on("connection", (rawSocket) => (rawSocket.request = null));
  server.on("connection", (socket) => {
    for (const [name, method] of Object.entries(methods)) {
      socket.on(name, async (argument, answer) => answer(await method(argument)));
    }
    socket.on("join", async (topic, answer) => {
      await socket.join(topic);
      answer();
    });
  });
  await once(http.listen(0, host), "listening");
  return http.address().port;
}

export async function connect(host, port, _options, parsing = {}) {
  const socket = io(`ws://${host}:${port}`, { ...COMMON, forceNew: true, ...parsing });
  await new Promise((resolve, reject) => {
    socket.once("connect", resolve).once("connect_error", reject);
  });
  return {
    call: (method, argument) => socket.emitWithAck(method, argument),
    listen: (topic, callback) => socket.on(topic, callback).emitWithAck("join", topic),
  };
}
