export * from "../../src/entries/crdt.js";
export * as Y from "yjs";
