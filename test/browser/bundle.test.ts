import { expect, test } from "vitest";
import { bundle } from "./bundle.js";

const BROWSER_SOURCE = /^src\/((common|protocol|orm|client)\/|entries\/(client|common)\.ts$)/;

test("a browser bundle of the client holds no server code, package or Node API", async () => {
  const { code, files } = await bundle(`
    export * from "trunkline/client";
    export * from "trunkline/common";
    export type { Demo } from "./src/demo/main.js";
  `);
  expect(files).toContain("src/client/browser-socket.ts");
  expect(files.filter((file) => !BROWSER_SOURCE.test(file))).toEqual([]);
  expect(code).not.toMatch(/["']node:|\brequire\(|\bprocess\.|\bBuffer\./);
});

test("the server's entry cannot slip into a browser bundle", async () => {
  await expect(bundle(`export * from "trunkline";`)).rejects.toThrow(/Could not resolve "node:/);
});
