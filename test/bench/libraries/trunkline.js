import { createServiceClient } from "../../../dist/entries/client-node.js";
import { createServiceServer, defineEvent, defineService } from "../../../dist/entries/server.js";

const Published = defineEvent("Published");

export const features = ["bytes", "dates", "events"];

export async function serve(host, createMethods) {
  const methods = createMethods((topic, data) =>
    server.emitEvent(Published, (info) => info.topic === topic, data),
  );
  const services = [defineService("Bench", () => methods)];
  const server = createServiceServer({ rootPath: ".", host, port: 0, services });
  await server.listen();
  return server.address.port;
}

export async function connect(host, port) {
  const client = createServiceClient("bench", { host, port });
  await client.connect();
  const service = client.getService("Bench");
  return {
    call: (method, argument) => service[method](argument),
    listen: (topic, callback) => client.addListener(Published, { topic }, callback),
  };
}
