import { allow, createServiceServer, defineDocument } from "trunkline";
import { createServiceClient } from "trunkline/client";
import { openDocument } from "trunkline/crdt";

const Notes = defineDocument("notes");
const server = createServiceServer({
  rootPath: ".",
  host: "127.0.0.1",
  port: 0,
  services: [],
  documents: [allow(Notes, { read: true })],
});
await server.listen();
await server.documents.update(Notes, (doc) => doc.getText("body").insert(0, "Agenda"));

const client = createServiceClient("shop", { host: "127.0.0.1", port: server.address!.port });
await client.connect();
const notes = openDocument(client, Notes);
await notes.synced();
console.log(JSON.stringify(notes.doc.getText("body").toJSON()));

// @ts-expect-error -- with Yjs installed, the server's documents have its types
void (await server.documents.get(Notes)).missing;

await notes.close();
await client.close();
await server.close();
