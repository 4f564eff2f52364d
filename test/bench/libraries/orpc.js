// oRPC's adapters for `ws` and node:http, with its own serializer. It carries bytes as a Blob.
import { createORPCClient } from "@orpc/client";
import { RPCLink } from "@orpc/client/websocket";
import { EventPublisher, os } from "@orpc/server";
import { RPCHandler as HttpHandler } from "@orpc/server/node";
import { RPCHandler as WsHandler } from "@orpc/server/ws";
import { connectHttp } from "../http-client.js";
import { listenHttp, listenWs, openWs } from "../sockets.js";

export const features = ["socket", "bytes", "dates", "events", "http"];

export function serve(host, createMethods, { needs }) {
  const publisher = new EventPublisher();
  const methods = createMethods((topic, event) => publisher.publish(topic, event));
  const router = {
    listen: os.handler(({ input, signal }) => publisher.subscribe(input, { signal })),
  };
  for (const [name, method] of Object.entries(methods)) {
    router[name] = os.handler(({ input }) => method(input));
  }
  if (needs === "http") {
    const handler = new HttpHandler(router);
    return listenHttp(host, (request, response) => handler.handle(request, response));
  }
  const handler = new WsHandler(router);
  return listenWs(host, (server) => server.on("connection", (socket) => handler.upgrade(socket)));
}

export async function connect(host, port, { needs }) {
  if (needs === "http") {
    return connectHttp(host, port, {
      prefix: "/",
      wrap: (json) => ({ json }),
      unwrap: ({ json }) => json,
    });
  }
  const client = createORPCClient(new RPCLink({ websocket: await openWs(host, port) }));
  const call = (method, argument) => client[method](argument);
  const callWithBytes = async (method, bytes) => {
    const answer = await call(method, new Blob([bytes]));
    return new Uint8Array(await answer.arrayBuffer());
  };
  const forward = async (events, callback) => {
    for await (const event of events) callback(event);
  };
  return {
    call: needs === "bytes" ? callWithBytes : call,
    listen: async (topic, callback) => void forward(await client.listen(topic), callback),
  };
}
