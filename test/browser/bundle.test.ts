import { expect, test } from "vitest";
import { bundle } from "./bundle.js";

const BROWSER_SOURCE = /^src\/((common|protocol|orm|client)\/|entries\/(client|common)\.ts$)/;
/** Live state loads these when it is first used. */
const PATCH_LIBRARIES = /^node_modules\/(fast-json-patch|diff)\//;

test("a browser bundle of the client holds no server code, stray package or Node API", async () => {
  const { code, files } = await bundle(`
    export * from "trunkline/client";
    export * from "trunkline/common";
    export type { Account } from "./src/demo/accounts.js";
  `);
  expect(files).toContain("src/client/browser-socket.ts");
  const others = files.filter((file) => !BROWSER_SOURCE.test(file));
  expect(others.filter((file) => !PATCH_LIBRARIES.test(file))).toEqual([]);
  expect(code).not.toMatch(/["']node:|\brequire\(|\bprocess\.|\bBuffer\./);
});

test("the server's entry cannot slip into a browser bundle", async () => {
  await expect(bundle(`export * from "trunkline";`)).rejects.toThrow(/Could not resolve "node:/);
});
