import { isMainThread } from "node:worker_threads";
import { type DateTime, defineService, ServiceError } from "trunkline";
import { findNotes } from "./notes.js";

export default defineService("Heavy", () => ({
  inspect: (at: DateTime) => ({ year: at.year, isMainThread }),
  refuse() {
    throw new ServiceError("ODD", "That is odd.");
  },
  findNotes,
}));
