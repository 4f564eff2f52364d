import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createOrmService, createServiceServer } from "trunkline";
import { createOrmClientConnector, createServiceClient } from "trunkline/client";
import { createOrm } from "trunkline/db";
import { describe, type TestContext } from "vitest";
import { onEachDatabase, type TestDatabase } from "./databases.js";
import { SECRET } from "./server.js";

/** Works as `createOrm` does, but through a client, a socket and a server of its own. */
async function openRemoteOrm(dbContextDef, config) {
  const rootPath = mkdtempSync(join(tmpdir(), "trunkline-"));
  writeFileSync(join(rootPath, ".config.json"), JSON.stringify({ orm: { main: config } }));
  const server = createServiceServer({
    rootPath,
    host: "127.0.0.1",
    port: 0,
    auth: { jwtSecret: SECRET },
    // The suites race many connections, which here all come from one socket.
    services: [createOrmService({ maxConnectionsPerSocket: 100 })],
    handleSignals: false,
    logger: { level: "silent" },
  });
  await server.listen();
  const client = createServiceClient("app", { url: `http://127.0.0.1:${server.address!.port}` });
  await client.connect();
  await client.auth(await server.signAuthToken({ sub: "ann", roles: [], data: {} }));
  const connector = createOrmClientConnector(client);
  const options = { dbContextDef, connOpt: { configName: "main" } };
  return {
    connect: (work, level?) => connector.connect(options, work, level),
    connectWithoutTransaction: (work) => connector.connectWithoutTransaction(options, work),
    async close() {
      await client.close();
      await server.close();
      rmSync(rootPath, { recursive: true, force: true });
    },
  };
}

/** Adds the way to open an ORM on a database, and to skip a test that this way cannot run. */
export function routed(database: TestDatabase, isRemote = false) {
  return Object.assign(database, {
    isRemote,
    openOrm: async (def) => (isRemote ? openRemoteOrm : createOrm)(def, database.config),
    skipIfRemote: (context: TestContext, reason: string) => context.skip(isRemote, reason),
  });
}

/** Runs a suite on each database twice: as server code would, and through the client. */
export function onEachRoute(suite: (database: ReturnType<typeof routed>) => void) {
  onEachDatabase((database) => suite(routed(database)));
  describe("through the client", () => onEachDatabase((database) => suite(routed(database, true))));
}
