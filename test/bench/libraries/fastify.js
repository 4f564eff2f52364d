// The least that a call over Fastify can be: one route, with no plugin, hook or schema. It takes
// Trunkline's request, and answers with Trunkline's headers.
import Fastify from "fastify";
import { connectHttp } from "../http-client.js";
import { HTTP_CALL } from "./trunkline.js";

export const features = ["http"];

export async function serve(host, createMethods, { responseHeaders }) {
  const { echo } = createMethods();
  const app = Fastify();
  app.post(`${HTTP_CALL.prefix}echo`, (request, reply) => {
    reply.headers(responseHeaders);
    return echo(request.body[0]);
  });
  await app.listen({ host, port: 0 });
  return app.server.address().port;
}

export const connect = (host, port) => connectHttp(host, port, HTTP_CALL);
