import { createServiceClient } from "trunkline/client";
import { ServiceError } from "trunkline/common";
import { type Orders, server } from "./server.js";

const client = createServiceClient("shop", { host: "127.0.0.1", port: server.address!.port });
await client.connect();
await client.auth(await server.signAuthToken({ roles: [], data: { name: "ann" } }));

const orders = client.getService<Orders>("Orders");
const open = await orders.list("open");
const refusal = await orders
  .remove(1)
  .catch((error) => error instanceof ServiceError && error.code);
await client.auth(await server.signAuthToken({ roles: ["admin"], data: { name: "bob" } }));
const removed = await orders.remove(1);

const script = await (await fetch(`${client.hostUrl}/trunkline/client.global.js`)).text();
const bundled = new Function(`${script}; return typeof Trunkline.createServiceClient`)();
console.log(JSON.stringify({ open, refusal, removed, bundled }));

// @ts-expect-error -- the published types know the methods
void orders.missing;

// Nothing else ends the process, so these must leave nothing running.
await client.close();
await server.close();
