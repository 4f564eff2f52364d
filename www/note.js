/** @import { ServiceClient } from "trunkline/client" */
import { openDocument } from "trunkline/crdt";
import { find } from "./page.js";
import { Note } from "./shared.js";

const area = find("#note", HTMLTextAreaElement);
const people = find("#people", HTMLElement);

/**
 * Binds the text area to the shared note, and lists who has it open.
 * @param {ServiceClient} client
 * @param {string} name
 */
export async function showNote(client, name) {
  const note = openDocument(client, Note);
  const text = note.doc.getText();

  area.addEventListener("input", () => {
    const { start, end, inserted } = difference(text.toString(), area.value);
    note.doc.transact(() => {
      text.delete(start, end - start);
      text.insert(start, inserted);
    });
  });
  text.observe((_event, { local }) => {
    const { start, end, inserted } = difference(area.value, text.toString());
    if (!local) area.setRangeText(inserted, start, end, "preserve");
  });

  note.awareness.on("change", () => {
    // A name here is only its sender's claim. Nothing is allowed or refused by it.
    const names = [...note.awareness.getStates().values()].map((state) => state.name);
    const shown = [...new Set(names)].filter((each) => typeof each === "string").sort();
    people.replaceChildren(
      ...shown.map((textContent) => Object.assign(document.createElement("li"), { textContent })),
    );
  });
  note.awareness.setLocalStateField("name", name);
  await note.synced();
}

/**
 * The one range to replace in `before` to get `after`. It never splits an emoji's surrogate pair.
 * @param {string} before
 * @param {string} after
 */
function difference(before, after) {
  const [old, next] = [[...before], [...after]];
  const shortest = Math.min(old.length, next.length);
  let [head, tail] = [0, 0];
  while (head < shortest && old[head] === next[head]) head++;
  while (head + tail < shortest && old.at(-1 - tail) === next.at(-1 - tail)) tail++;
  return {
    start: old.slice(0, head).join("").length,
    end: old.slice(0, old.length - tail).join("").length,
    inserted: next.slice(head, next.length - tail).join(""),
  };
}
