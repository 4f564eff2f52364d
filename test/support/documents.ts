import { allow } from "trunkline";
import { defineDocument, openDocument } from "trunkline/crdt";
import { onTestFinished } from "vitest";
import * as Y from "yjs";
import { startProxy } from "./proxy.js";
import { connectClient, startServer } from "./server.js";

export const Notes = defineDocument("notes");

/** A server on which anyone may read and write `Notes`. */
export function startNode(options = {}) {
  return startServer({ documents: [allow(Notes, { read: true, write: true })], ...options });
}

/** An open document, closed when the test ends. `errors` collects what `onError` hears. */
export function open(client, definition: any = Notes, options = {}) {
  const errors: any[] = [];
  const onError = (error) => void errors.push(error);
  const shared = openDocument(client, definition, { onError, ...options });
  onTestFinished(() => shared.close());
  return Object.assign(shared, { client, errors, text: shared.doc.getText("body") });
}

/** A new client with a document that has synced. */
export async function join(node, definition: any = Notes, options = {}) {
  const shared = open(await node.connect(), definition, options);
  await shared.synced();
  return shared;
}

/** As `join`, behind a proxy that can take the client offline. */
export async function joinByProxy(node, definition: any = Notes, options = {}) {
  const proxy = await startProxy(node.port);
  const shared = await join(
    { connect: () => connectClient({ url: proxy.url }) },
    definition,
    options,
  );
  const setOnline = (isOnline) => {
    proxy.isRefusing = !isOnline;
    if (!isOnline) proxy.cut();
  };
  return Object.assign(shared, { proxy, setOnline });
}

/** Opens a document by hand, and gives a way to send any request about it. */
export async function joinByHand(node, name = "notes") {
  const client: any = await node.connect();
  const send = (command, body) =>
    client.subscriptions.command({ name: command, body: { key: "by-hand", ...body } });
  await send("doc:open", { name, vector: Y.encodeStateVector(new Y.Doc()) });
  return send;
}

export async function storedText(node, definition: any = Notes) {
  return (await node.server.documents.get(definition)).getText("body").toJSON();
}
