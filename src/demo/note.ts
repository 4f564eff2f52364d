import type { ServiceServer } from "trunkline";
import { applyUpdate, encodeStateAsUpdate } from "yjs";
import { Note } from "./shared.js";
import { orm } from "./storage.js";

/** Opens the note to the team. The default backend is memory, so a copy is kept in SQLite. */
export async function shareNote(server: ServiceServer): Promise<void> {
  const note = server.createSyncChannel({
    key: Note,
    mode: "crdt",
    direction: "bidirectional",
    rules: { read: ["lead", "member"], write: ["lead", "member"] },
  });

  const saved = await orm.connect((db) => db.document().single());
  if (saved) await note.update((doc) => applyUpdate(doc, saved.content));

  note.onChange(() =>
    // Read inside the transaction, so that an older copy cannot overwrite a newer one.
    orm.connect(async (db) => {
      const copy = { name: Note.key, content: encodeStateAsUpdate(await note.get()) };
      const documents = db.document().onConflict(["name"], () => copy);
      await documents.insert([copy]);
    }),
  );
}
