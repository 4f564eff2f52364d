import { createServiceClient } from "../../../dist/entries/client-node.js";
import {
  createServiceServer,
  defineEvent,
  defineService,
  signJwt,
} from "../../../dist/entries/server.js";
import { connectHttp } from "../http-client.js";

const Published = defineEvent("Published");

export const features = ["socket", "bytes", "dates", "events", "http", "redis"];

export const HTTP_CALL = {
  prefix: "/api/Bench/",
  headers: { "x-sd-client-name": "bench" },
  wrap: (argument) => [argument],
  unwrap: (result) => result,
};

export async function serve(host, createMethods, { redis, jwtSecret, services: count = 1 }) {
  const methods = createMethods((topic, data) => server.emitEvent(Published, { topic }, data));
  // The one that is called comes last, where a search through them would cost most.
  const names = [...Array.from({ length: count - 1 }, (_, i) => `Other${i}`), "Bench"];
  const server = createServiceServer({
    rootPath: ".",
    host,
    port: 0,
    services: names.map((name) => defineService(name, () => methods)),
    auth: jwtSecret && { jwtSecret },
    backendConfig: redis && { type: "redis", redis },
  });
  await server.listen();
  return server.address.port;
}

export async function connect(host, port, { needs, signWith }) {
  if (needs === "http") {
    const token = signWith && (await signJwt(signWith, { sub: "ann", roles: ["staff"], data: {} }));
    const headers = { ...HTTP_CALL.headers, ...(token && { authorization: `Bearer ${token}` }) };
    return connectHttp(host, port, { ...HTTP_CALL, headers });
  }
  const client = createServiceClient("bench", { host, port });
  await client.connect();
  const service = client.getService("Bench");
  return {
    call: (method, argument) => service[method](argument),
    listen: (topic, callback) => client.addListener(Published, { topic }, callback),
    close: () => client.close(),
  };
}
