import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { AutoUpdateService, type AutoUpdateServiceType, createServiceContext } from "trunkline";
import { expect, test } from "vitest";
import { failureOf, makeFolder, startServer } from "../support/server.js";
import { http } from "../support/transports.js";

/** Each file holds its own name. */
async function start(folder: string, names: string[], clientName = "app") {
  const rootPath = makeFolder(Object.fromEntries(names.map((n) => [`www/${folder}/${n}`, n])));
  const app = await startServer({ rootPath, auth: undefined, services: [AutoUpdateService] });
  const client = await app.connect({}, clientName);
  const updates = client.getService<AutoUpdateServiceType>("AutoUpdate");
  return { ...app, rootPath, client, updates };
}

test("the highest release wins, over prereleases, stray files and folders", async () => {
  const { updates } = await start("app/win32/updates", [
    ...["1.9.0.exe", "1.10.0.exe", "2.0.0-beta.1.exe", "3.0.0.apk", "4.0.0.exe.part"],
    ...["5.0.exe", "setup.exe", ".6.0.0.exe", "7.0.0.exe/readme.txt"],
  ]);
  expect(await updates.getLastVersion("win32")).toEqual({
    version: "1.10.0",
    downloadPath: "/app/win32/updates/1.10.0.exe",
  });
});

test("Android gets an .apk", async () => {
  const { updates } = await start("app/android/updates", ["1.0.0.apk", "v1.1.0.APK", "2.0.0.exe"]);
  expect(await updates.getLastVersion("android")).toEqual({
    version: "1.1.0",
    downloadPath: "/app/android/updates/v1.1.0.APK",
  });
});

test("with no release or no folder there is no update", async () => {
  const { updates } = await start("app", ["win32/updates/1.0.0-rc.1.exe", "index.html"]);
  for (const platform of ["win32", "darwin", "index.html", "한".repeat(128)]) {
    expect(await updates.getLastVersion(platform)).toBeUndefined();
  }
});

test("a link counts only if it leads to a file that is served", async () => {
  const { updates, rootPath } = await start("app/win32/updates", ["build.bin", ".hidden"]);
  const outside = join(makeFolder({ file: "" }), "file");
  ["build.bin", ".hidden", "missing", outside].forEach((target, i) =>
    symlinkSync(target, join(rootPath, `www/app/win32/updates/1.0.${i}.exe`)),
  );
  expect((await updates.getLastVersion("win32"))?.version).toBe("1.0.0");
});

test("a platform must be a plain folder name", async () => {
  const { updates } = await start("other/win32/updates", ["1.0.0.exe"]);
  for (const platform of ["../other/win32", "..", "a\\b", "a\0", "", 1, undefined]) {
    expect(await failureOf(updates.getLastVersion(platform as any))).toMatchObject({
      code: "VALIDATION_FAILED",
      detail: { field: "platform" },
    });
  }
});

test("a version 1 caller is answered by its client name, and needs one", async () => {
  const { server } = await start("app/win32/updates", ["1.0.0.exe"]);
  const ask = (legacy) =>
    AutoUpdateService.factory(
      createServiceContext(server, undefined, undefined, legacy),
    ).getLastVersion("win32");
  expect((await ask({ clientName: "app" }))?.version).toBe("1.0.0");
  expect((await failureOf(ask({}))).code).toBe("BAD_CLIENT_NAME");
});

test("downloadPath downloads, whatever characters its names hold", async () => {
  const name = "가게 #1 100%";
  const { updates, url, client } = await start(`${name}/win 64/updates`, ["1.0.0+7.exe"], name);
  const { downloadPath } = (await updates.getLastVersion("win 64"))!;
  expect((await http(url + downloadPath)).text).toBe("1.0.0+7.exe");
  expect(Buffer.from(await client.downloadFileBuffer(downloadPath)).toString()).toBe("1.0.0+7.exe");
});
