// Each is run at two sizes. Trunkline is imported late, to keep it out of the peers' processes.
import { HOST, makeRows } from "../methods.js";
import { check, checkRows, connectMany, echo } from "./steps.js";

const numbered = (prefix, length) => Array.from({ length }, (_, i) => `${prefix}${i}`);

export async function echoRows(connect, { size }) {
  const client = await connect();
  const rows = makeRows(size);
  return [async () => checkRows(await client.call("echo", rows), rows)];
}

export async function openConnections(connect, { size }) {
  const lane = async () => {
    const clients = await connectMany(connect, size);
    await Promise.all(clients.map(echo));
    await Promise.all(clients.map((client) => client.close()));
  };
  return [lane];
}

/** A step starts a server, calls each of its methods once, and closes it. */
export async function startAndCall(_connect, { services = 1, methods = 1 }) {
  const { createServiceServer, defineService } = await import("../../../dist/entries/server.js");
  const { createServiceClient } = await import("../../../dist/entries/client-node.js");
  const [serviceNames, methodNames] = [numbered("Service", services), numbered("method", methods)];
  const calls = serviceNames.flatMap((service) => methodNames.map((method) => [service, method]));

  function define(service) {
    const own = Object.fromEntries(methodNames.map((method) => [method, () => service + method]));
    return defineService(service, () => own);
  }

  const lane = async () => {
    const options = { rootPath: ".", host: HOST, port: 0, services: serviceNames.map(define) };
    const server = createServiceServer(options);
    await server.listen();
    const client = createServiceClient("bench", { host: HOST, port: server.address.port });
    await client.connect();
    const call = async ([service, method]) => {
      const answer = await client.getService(service)[method]();
      check(answer === service + method, "another method answered");
    };
    for (let i = 0; i < calls.length; i += 100)
      await Promise.all(calls.slice(i, i + 100).map(call));
    await client.close();
    await server.close();
  };
  return [lane];
}

export async function storeRows(_connect, { size }) {
  const { createOrm } = await import("../../../dist/entries/db.js");
  const { defineDbContext, expr, Table } = await import("../../../dist/entries/orm.js");
  const customer = Table("customer")
    .columns((c) => ({
      id: c.int(),
      name: c.varchar(100),
      email: c.varchar(100),
      balance: c.double(),
      active: c.boolean(),
    }))
    .primaryKey("id");
  const orm = createOrm(defineDbContext({ tables: { customer } }), "sqlite::memory:");
  await orm.connectWithoutTransaction((db) => db.initialize());
  const rows = makeRows(size);
  const work = async (db) => {
    await db.customer().insert(rows);
    checkRows(
      await db
        .customer()
        .orderBy((c) => c.id)
        .execute(),
      rows,
    );
    await db
      .customer()
      .where((c) => [expr.gte(c.id, 0)])
      .delete();
  };
  return [() => orm.connect(work)];
}
