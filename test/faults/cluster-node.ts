// One server of cluster.test.ts. It takes its `backendConfig` as an argument, and sends back its port.
import {
  allow,
  createServiceServer,
  defineDocument,
  defineEvent,
  defineService,
  defineState,
} from "../../src/entries/server.js";

const Ledger = defineState<string[]>("ledger");
const Told = defineEvent<unknown, string>("told");
// No client has this one open, so none can put back what the servers lose.
const Archive = defineDocument("archive");

const Work = defineService("Work", () => ({
  record: (id: string) => server.setState(Ledger, (ids = []) => [...ids, id]),
  tell: (id: string) => server.broadcast(Told, id),
  archive: (id: string) =>
    server.documents.update(Archive, (doc) => doc.getArray("ids").push([id])),
  readArchive: async () => (await server.documents.get(Archive)).getArray("ids").toArray(),
}));

const server = createServiceServer({
  rootPath: process.cwd(),
  host: "127.0.0.1",
  port: 0,
  logger: { level: "silent" },
  services: [Work],
  backendConfig: JSON.parse(process.argv[2]),
  documents: [allow(defineDocument("notes"), { read: true, write: true }), allow(Archive, {})],
});
await server.listen();
process.on("disconnect", () => process.exit());
process.send!(server.address!.port);
