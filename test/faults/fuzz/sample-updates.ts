import * as Y from "yjs";

/** The update that a document starts from, and others that each follow on from it. */
export function sampleUpdates() {
  const start = new Y.Doc();
  start.clientID = 1;
  start.getText("body").insert(0, "Some text");
  start.getArray("list").push([1, new Y.Map([["a", true]])]);
  const base = Y.encodeStateAsUpdate(start);
  const edits: ((doc: Y.Doc) => void)[] = [
    (doc) => doc.getText("body").insert(4, " bold", { bold: true }),
    (doc) => doc.getText("body").delete(1, 3),
    (doc) =>
      doc
        .getArray<any>("list")
        .get(1)
        .set("a", { b: [1.5, null, Uint8Array.of(7)] }),
    (doc) => doc.getArray("list").insert(1, [new Y.Text("inner"), Uint8Array.of(1)]),
    (doc) => doc.getArray("list").delete(0, 2),
    (doc) => doc.getMap("map").set("key", new Y.XmlElement("p")),
  ];
  const updates = edits.map((_edit, first) => {
    const doc = new Y.Doc();
    doc.clientID = 2;
    Y.applyUpdate(doc, base);
    for (const edit of edits.slice(first, first + 2)) edit(doc);
    return Y.encodeStateAsUpdate(doc, Y.encodeStateVector(start));
  });
  return { base, updates, vector: Y.encodeStateVector(start) };
}
