// The server that crash.test.ts kills.
import { join } from "node:path";
import { createOrm } from "../../src/entries/db.js";
import { createOrmService, createServiceServer, defineService } from "../../src/entries/server.js";
import { Ledger, readEntries, writeEntry } from "./crash-ledger.js";
import { answerParent } from "./server-process.js";

answerParent({
  async start(rootPath: string, jwtSecret: string) {
    const orm = createOrm(Ledger, { dialect: "sqlite", filename: join(rootPath, "ledger.db") });
    await orm.connectWithoutTransaction((db) => db.initialize());
    const Books = defineService("Books", () => ({
      write: (entry: string) => orm.connect((db) => writeEntry(db, entry)),
      read: () => orm.connect(readEntries),
      check: () => orm.connect((db) => db.executeParametrized("PRAGMA integrity_check")),
    }));
    const server = createServiceServer({
      rootPath,
      host: "127.0.0.1",
      port: 0,
      auth: { jwtSecret },
      services: [Books, createOrmService()],
    });
    await server.listen();
    return `http://127.0.0.1:${server.address!.port}`;
  },
});
