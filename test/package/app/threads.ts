import { createServiceServer, DateTime, defineWorkerService, type ServiceMethods } from "trunkline";
import { createServiceClient } from "trunkline/client";
import { Worker } from "trunkline/worker";

const worker = Worker.create<typeof import("./sum-worker.js")>(
  new URL("./sum-worker.js", import.meta.url),
);
const events: number[] = [];
worker.on("counted", (count) => events.push(count));

const Heavy = defineWorkerService<typeof import("./heavy.js")>(
  "Heavy",
  new URL("./heavy.js", import.meta.url),
);
const server = createServiceServer({
  rootPath: ".",
  host: "127.0.0.1",
  port: 0,
  services: [Heavy],
  // It would log the missing driver to standard output, which is for the result.
  logger: false,
});
await server.listen();
const client = createServiceClient("shop", { host: "127.0.0.1", port: server.address!.port });
await client.connect();
const heavy = client.getService<ServiceMethods<typeof Heavy>>("Heavy");

const sum: number = await worker.sum([1, 2]);
const { year, isMainThread } = await heavy.inspect(new DateTime(2024, 2, 29));
const refusal = await heavy.refuse().catch((error) => error.code);
const notes: { id: number }[] | string = await heavy.findNotes("b").catch(String);
console.log(JSON.stringify({ sum, events, year, isMainThread, refusal, notes }));

// @ts-expect-error -- the published types know a worker's methods
void worker.missing;
// @ts-expect-error -- and its events
worker.off("missing", () => {});
// @ts-expect-error -- and a worker service's methods
void heavy.missing;

// Nothing else ends the process, so these must leave nothing running.
await worker.terminate();
await client.close();
await server.close();
