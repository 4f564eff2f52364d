import { randomBytes } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { connect, createServer } from "node:net";
import { HOST, makeRows } from "../methods.js";
import { spreadOf } from "../statistics.js";
import { checkRows } from "./steps.js";

const ROW_COUNT = 11_000;
const CHANGE_BYTES = 100;
const CHANGES = 5;

/** Passes connections on to a port, and counts the bytes that come back. */
async function startMeter(port) {
  const meter = { bytes: 0 };
  meter.server = createServer((client) => {
    const server = connect(port, HOST).on("data", (data) => (meter.bytes += data.length));
    client.on("error", () => server.destroy()).pipe(server);
    server.on("error", () => client.destroy()).pipe(client);
  });
  await once(meter.server.listen(0, HOST), "listening");
  return meter;
}

/** The bytes of TCP payload that a follower is sent when one text in the state is replaced. */
export async function measureStateChange() {
  const { createServiceServer } = await import("../../../dist/entries/server.js");
  const { createServiceClient } = await import("../../../dist/entries/client-node.js");
  const { defineState } = await import("../../../dist/entries/common.js");
  const Customers = defineState("customers");
  let rows = makeRows(ROW_COUNT);

  const server = createServiceServer({ rootPath: ".", host: HOST, port: 0, services: [] });
  await server.listen();
  const meter = await startMeter(server.address.port);
  const client = createServiceClient("bench", { host: HOST, port: meter.server.address().port });
  const values = new EventEmitter();

  async function bytesOf(action) {
    const before = meter.bytes;
    const arrival = once(values, "value", { signal: AbortSignal.timeout(30_000) });
    const [[value]] = await Promise.all([arrival, action()]);
    checkRows(value, rows);
    return meter.bytes - before;
  }

  try {
    await server.setState(Customers, rows);
    await client.connect();
    const snapshot = await bytesOf(() =>
      client.subscribeState(Customers, (value) => values.emit("value", value)),
    );
    const changes = [];
    for (let i = 1; i <= CHANGES; i++) {
      const name = randomBytes(CHANGE_BYTES / 2).toString("hex");
      rows = rows.with(i * 2000, { ...rows[i * 2000], name });
      changes.push(await bytesOf(() => server.setState(Customers, rows)));
    }
    const sizes = {
      "the state, as JSON": JSON.stringify(rows).length,
      "sent for the snapshot": snapshot,
      "the new text": CHANGE_BYTES,
      // The median leaves out a heartbeat that falls within a change.
      "sent for the change": spreadOf(changes).median,
    };
    return { kind: "sizes", sizes };
  } finally {
    await client.close();
    meter.server.close();
    await server.close();
  }
}
