import assert from "node:assert/strict";
import { readdirSync, rmSync, statSync, symlinkSync } from "node:fs";
import { Agent, request } from "node:http";
import { join, posix, relative, win32 } from "node:path";
import { text as readText } from "node:stream/consumers";
import { AutoUpdateService, defineService } from "trunkline";
import { expect, onTestFinished, test } from "vitest";
import { isSafeSegment } from "../../../src/core/client-name.js";
import { makeFolder, startServer } from "../../support/server.js";
import { scaled } from "../scale.js";
import { fuzz } from "./fuzz.js";
import { mutateBytes, mutateText } from "./mutations.js";

const WORDS = [
  ...["/", "//", "\\", ".", "..", "../", "/..", "/./", "..\\", ":", "C:", " ", "?", "#", ";", "%"],
  ...["%2e", "%2e%2e%2f", "%2f", "%5c", "%00", "%252e", "%c0%ae", "%ef%bc%8f"],
  ...["../private", "/../private", "app", "link", "www", ".config.json", "/secret.txt"],
];

/** A server whose root has the word SECRET, or the version 9.9.9, in all that it must keep back. */
async function startSite() {
  const rootPath = makeFolder({
    ".config.json": '{ "site": "root", "key": "SECRET" }',
    "secret.txt": "SECRET",
    "private/secret.txt": "SECRET",
    "private/.config.json": '{ "site": "SECRET" }',
    "private/updates/9.9.9.exe": "SECRET",
    "private/win/updates/9.9.9.exe": "SECRET",
    "www/.hidden/secret.txt": "SECRET",
    "www/app/.config.json": '{ "site": "app", "key": "SECRET" }',
    "www/app/index.html": "public",
    "www/app/a b.txt": "public",
    "www/app/win/updates/1.0.0.exe": "public",
  });
  symlinkSync(join(rootPath, "private"), join(rootPath, "www/app/link"));
  const Site = defineService("Site", (ctx) => ({ name: () => ctx.getConfig("site") }));
  const node = await startServer({ rootPath, services: [Site, AutoUpdateService] });
  const agent = new Agent({ keepAlive: true });
  onTestFinished(() => agent.destroy());

  /** Unlike `fetch`, it sends the path as it is. */
  async function send(path: string, headers = {}, body?: Uint8Array | string) {
    const method = body === undefined ? "GET" : "POST";
    const response = await new Promise<any>((resolve, reject) => {
      const options = { host: "127.0.0.1", port: node.port, agent, method, path, headers };
      request(options, resolve).on("error", reject).end(body);
    });
    const text = await readText(response);
    assert.ok(response.statusCode < 500, text);
    assert.doesNotMatch(text, /SECRET|9\.9\.9/);
    assert.ok(!text.includes(rootPath), "An answer shows a path of the server's.");
    return { status: response.statusCode, location: response.headers.location, text };
  }
  return { ...node, rootPath, send };
}

/** Escapes only what HTTP cannot carry at all. */
const sendable = (text: string) =>
  text
    .toWellFormed()
    .replace(/[^!-~]+/g, encodeURIComponent)
    .slice(0, 4000);

test("no URL reaches a hidden file, or one outside www/", async () => {
  const site = await startSite();
  const samples = [
    ...["app/index.html", "app/", "app", "app/a%20b.txt", "app/win/updates/1.0.0.exe"],
    ...["app/link/secret.txt", "app/../../secret.txt", ".hidden/secret.txt", "app/.config.json"],
  ];
  const share = await fuzz("Static paths", {
    inputs: scaled(400, 20_000),
    make: (random) => `/${sendable(mutateText(random, random.pick(samples), WORDS))}`,
    async check(path) {
      const { status, location, text } = await site.send(path);
      if (status === 200) assert.equal(text, "public");
      if (location) assert.equal(new URL(location, site.url).origin, site.url);
      return status < 400;
    },
  });
  expect(share).toBeGreaterThan(0.05);
  expect(site.logs).toEqual([]);
});

test("no client name or platform reaches a config or a release outside www/", async () => {
  const site = await startSite();
  const share = await fuzz("Client names and platforms", {
    inputs: scaled(200, 10_000),
    make: (random) => ({
      name: sendable(mutateText(random, random.pick(["app", "app", "../private"]), WORDS)),
      platform: mutateText(random, random.pick(["win", "link", "../../private"]), WORDS),
    }),
    async check({ name, platform }) {
      const headers = { "x-sd-client-name": name, "content-type": "application/json" };
      await site.send("/api/Site/name", headers, "[]");
      const body = JSON.stringify([platform]);
      return (await site.send("/api/AutoUpdate/getLastVersion", headers, body)).status === 200;
    },
  });
  expect(share).toBeGreaterThan(0.05);
  expect(site.logs).toEqual([]);
});

test("a name that passes as plain is one entry of its folder, on Windows too", async () => {
  const share = await fuzz("Folder names", {
    inputs: scaled(2000, 50_000),
    make: (random) => mutateText(random, random.pick(["app", "my app.v2"]), WORDS),
    check(name) {
      if (!isSafeSegment(name)) return false;
      assert.equal(posix.dirname(posix.resolve("/www", name)), "/www");
      assert.equal(win32.dirname(win32.resolve("D:\\www", name)), "D:\\www");
      return true;
    },
  });
  expect(share).toBeGreaterThan(0.2);
});

test("an upload leaves the files that it reports, in uploads/, and no others", async () => {
  const site = await startSite();
  const headers = {
    authorization: `Bearer ${await site.token()}`,
    "content-type": "multipart/form-data; boundary=cut",
  };
  const part = (name) =>
    `--cut\r\nContent-Disposition: form-data; name="file"; filename="${name}"\r\n\r\nSome content.\r\n`;
  // Links are not followed, so each file is listed once.
  const filesIn = (folder): string[] =>
    readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? filesIn(path) : [path];
    });
  const before = new Set(filesIn(site.rootPath));
  const www = join(site.rootPath, "www");
  const share = await fuzz("Uploads", {
    inputs: scaled(150, 5000),
    make(random) {
      const name = () => mutateText(random, random.pick(["a.png", "../../b.html"]), WORDS);
      const form = Buffer.from(`${part(name())}${random.pick(["", part(name())])}--cut--\r\n`);
      return random.chance(0.6) ? mutateBytes(random, form) : form;
    },
    async check(form) {
      const { status, text } = await site.send("/upload", headers, form);
      const reported = status === 200 ? JSON.parse(text) : [];
      const added = filesIn(site.rootPath).filter((path) => !before.has(path));
      assert.deepEqual(
        added.map((path) => [relative(www, path), statSync(path).size]).sort(),
        reported.map(({ path, size }) => [path, size]).sort(),
      );
      for (const { path } of reported) assert.match(path, /^uploads\/[\w-]+(\.[\w-]+)?$/);
      for (const path of added) rmSync(path);
      return reported.length > 0;
    },
  });
  expect(share).toBeGreaterThan(0.2);
  expect(site.logs).toEqual([]);
});
