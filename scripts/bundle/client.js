export * from "../../src/entries/client.js";
export * from "../../src/entries/common.js";
