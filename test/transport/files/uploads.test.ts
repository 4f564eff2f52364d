import { spawnSync } from "node:child_process";
import { readFileSync, utimesSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { makeFolder, makeServer, startServer } from "../../support/server.js";
import { get, storedFiles } from "./requests.js";

const part = (name, text) =>
  `--b\r\nContent-Disposition: form-data; name="f"; filename="${name}"\r\n\r\n${text}`;
const UNFINISHED = `${part("a.txt", "whole")}\r\n${part("b.txt", "cut short")}`;
const MULTIPART = { "content-type": "multipart/form-data; boundary=b" };

function formOf(files: Record<string, BlobPart>, fields = {}) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value as string);
  for (const [name, data] of Object.entries(files)) form.append("file", new Blob([data]), name);
  return form;
}

async function start(upload = {}, rootPath = makeFolder()) {
  const started = await startServer({ rootPath, upload });
  const authorization = `Bearer ${await started.token()}`;
  const url = `${started.url}/upload`;
  async function post(body, headers = {}) {
    const response = await fetch(url, {
      method: "POST",
      body,
      headers: { authorization, ...headers },
    });
    return { status: response.status, body: await response.json() };
  }
  function begin() {
    const sending = request(url, { method: "POST", headers: { authorization, ...MULTIPART } });
    sending.on("error", () => {}).write(UNFINISHED);
    onTestFinished(() => void sending.destroy());
    return sending;
  }
  return { ...started, rootPath, post, begin, stored: () => storedFiles(rootPath) };
}

test("stores files of any name, empty ones too, and passes over fields", async () => {
  const { post, rootPath, stored } = await start();
  const files = { '보고서 "é" 😀.TXT': "abc", "empty.bin": "", README: "x", "100%25.a b": "y" };
  const { body } = await post(formOf(files, { note: "hi", constructor: "x" }));
  expect(body.map(({ filename, size }) => [filename, size])).toEqual(
    Object.entries(files).map(([name, text]) => [name, text.length]),
  );
  expect(body.map(({ path }) => path.replace(/^uploads\/[\da-f-]{36}/, ""))).toEqual([
    ".txt",
    ".bin",
    "",
    "",
  ]);
  expect(readFileSync(join(rootPath, "www", body[0].path), "utf8")).toBe("abc");
  expect(stored()).toHaveLength(4);
});

test("stores many files of mixed sizes whole", async () => {
  const { post } = await start();
  const sizes = Array.from({ length: 60 }, (_, i) => (i * 7919) % 150_000);
  const { body } = await post(
    formOf(Object.fromEntries(sizes.map((n, i) => [`f${i}`, new Uint8Array(n)]))),
  );
  expect(body.map(({ size }) => size)).toEqual(sizes);
});

test("needs a login, and a listed role", async () => {
  const { post, token, stored } = await start({ roles: ["editor"] });
  const form = formOf({ "a.txt": "a" });
  expect((await post(form, { authorization: "" })).status).toBe(401);
  expect((await post(form)).status).toBe(403);
  expect(stored()).toEqual([]);
  expect(
    (await post(form, { authorization: `Bearer ${await token("ed", ["editor"])}` })).status,
  ).toBe(200);
});

test.for([
  [{ maxFileBytes: 3 }, 413, "TOO_LARGE"],
  [{ maxFiles: 1 }, 429, "LIMIT_EXCEEDED"],
  [{ maxFields: 1 }, 429, "LIMIT_EXCEEDED"],
  [{ allowedTypes: ["TXT"] }, 415, "TYPE_NOT_ALLOWED"],
] as const)("past %j a request fails and leaves no file", async ([upload, status, code]) => {
  const { post, stored } = await start(upload);
  const answer = await post(formOf({ "a.txt": "abc", "b.exe": "abcd" }, { x: "1", y: "2" }));
  expect(answer).toMatchObject({ status, body: { code } });
  expect(answer.body.message).toContain(`upload.${Object.keys(upload)[0]}`);
  expect(stored()).toEqual([]);
  expect((await post(formOf({ "a.txt": "abc" }, { x: "1" }))).status).toBe(200);
});

test("refuses a body that is not a whole form, wherever it is cut", async () => {
  const { post, stored } = await start();
  const whole = `${UNFINISHED}\r\n--b--`;
  for (let length = 0; length < whole.length; length++) {
    expect((await post(whole.slice(0, length), MULTIPART)).body.code, `${length}`).toBe(
      "BAD_MESSAGE",
    );
  }
  for (const type of ["application/json", "multipart/form-data", "?"]) {
    expect((await post("{}", { "content-type": type })).body.code).toBe("BAD_MESSAGE");
  }
  expect(stored()).toEqual([]);
});

test("an upload under way is not served, and an abort removes it", async () => {
  const { begin, stored, port, logs } = await start();
  const sending = begin();
  await expect.poll(stored).toHaveLength(2);
  for (const name of stored()) expect((await get(port, `/uploads/${name}`)).status).toBe(403);
  sending.destroy();
  await expect.poll(stored).toEqual([]);
  expect(logs).toEqual([]);
});

test("a silent upload expires", async () => {
  const { begin, stored } = await start({ idleTimeout: 1 });
  expect(await new Promise((resolve) => begin().on("response", resolve))).toHaveProperty(
    "statusCode",
    408,
  );
  expect(stored()).toEqual([]);
});

test("a full disk fails the request and leaves no file", async (context) => {
  const rootPath = makeFolder();
  if (spawnSync("mount", ["-t", "tmpfs", "-o", "size=1m", "tmpfs", rootPath]).status !== 0) {
    context.skip("A tmpfs cannot be mounted here.");
  }
  onTestFinished(() => void spawnSync("umount", ["-l", rootPath]));
  const { post, stored } = await start({}, rootPath);
  const answer = await post(formOf({ "a.txt": "a", "b.bin": new Uint8Array(3_000_000) }));
  expect(answer).toMatchObject({ status: 507, body: { code: "STORAGE_FULL" } });
  expect(stored()).toEqual([]);
  expect((await post(formOf({ "b.bin": new Uint8Array(900_000) }))).status).toBe(200);
});

test("a folder that cannot be written gives an error without the server's paths", async () => {
  const { post, rootPath } = await start({}, makeFolder({ "www/uploads": "a file" }));
  const { status, body } = await post(formOf({ "a.txt": "a" }));
  expect(status).toBe(500);
  expect(body.message).not.toContain(rootPath);
});

test("starting removes old leftovers, and spares what another process may be writing", async () => {
  const rootPath = makeFolder({ "www/uploads/.partial/old": "", "www/uploads/.partial/new": "" });
  utimesSync(join(rootPath, "www/uploads/.partial/old"), 0, 0);
  expect((await start({}, rootPath)).stored()).toEqual([join(".partial", "new")]);
});

test.for([{ role: ["a"] }, { roles: "a" }, { maxFiles: 0 }, { allowedTypes: ["image/*"] }])(
  "does not start with upload: %j",
  async (upload: any) => {
    await expect(makeServer({ upload }).server.listen()).rejects.toThrow(
      `upload.${Object.keys(upload)[0]}`,
    );
  },
);

test("an authHandler's login may upload, but not from another origin", async () => {
  const { url } = await startServer({
    authHandler: ({ headers }) =>
      headers.cookie ? { authenticated: true, userId: "ann" } : undefined,
  });
  const post = async (headers) =>
    (await fetch(`${url}/upload`, { method: "POST", body: formOf({ a: "a" }), headers })).status;
  expect(await post({})).toBe(401);
  expect(await post({ cookie: "a=1" })).toBe(200);
  expect(await post({ cookie: "a=1", origin: "http://127.0.0.1:1" })).toBe(403);
});
