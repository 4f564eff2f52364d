export { defineDocument } from "../common/keyed-definition.js";
export { openDocument } from "../crdt/shared-document.js";
export type { OpenDocumentOptions, SharedDocument } from "../crdt/shared-document.js";
