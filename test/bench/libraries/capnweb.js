// Cap'n Web over `ws`, as its README sets it up for Node. An event is a call of a kept callback.
import { newWebSocketRpcSession, RpcTarget } from "capnweb";
import { WebSocket } from "ws";
import { listenWs, openWs } from "../sockets.js";

// It reads constants from the global class, which Node 20 lacks.
globalThis.WebSocket ??= WebSocket;

export const features = ["socket", "bytes", "dates", "events"];

export function serve(host, createMethods) {
  const topics = new Map();
  const methods = createMethods((topic, event) => {
    // Disposed and not awaited, so that the client is never asked for a result.
    for (const callback of topics.get(topic)) callback(event)[Symbol.dispose]();
  });

  class Bench extends RpcTarget {
    listen(topic, callback) {
      if (!topics.has(topic)) topics.set(topic, []);
      topics.get(topic).push(callback.dup());
    }
  }
  // Only what is on the prototype can be called.
  Object.assign(Bench.prototype, methods);

  return listenWs(host, (server) =>
    server.on("connection", (socket) => newWebSocketRpcSession(socket, new Bench())),
  );
}

export async function connect(host, port) {
  const bench = newWebSocketRpcSession(await openWs(host, port));
  return {
    call: (method, argument) => bench[method](argument),
    listen: (topic, callback) => bench.listen(topic, callback),
  };
}
