import { randomBytes } from "node:crypto";
import { openAsBlob } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import {
  connectClient,
  failureOf,
  makeFolder,
  makeServer,
  startServer,
} from "../support/server.js";
import { storedFiles } from "../transport/files/requests.js";

async function start(upload = {}) {
  const rootPath = makeFolder();
  const { connect, token, server } = await startServer({ rootPath, upload });
  const client = await connect();
  await client.auth(await token());
  return { client, server, stored: () => storedFiles(rootPath) };
}

test("uploads files with progress, and downloads the same bytes", async () => {
  const { client } = await start();
  const data = randomBytes(1_000_000);
  const onDisk = await openAsBlob(join(makeFolder({ a: data }), "a"));
  const seen: any[] = [];
  const files = [
    { name: 'ملف "1"\n.bin', data },
    { name: "disk", data: onDisk },
    new File([], "空.txt"),
  ];
  const results = await client.uploadFile(files, { onProgress: (progress) => seen.push(progress) });
  expect(results.map(({ filename }) => filename)).toEqual(files.map(({ name }) => name));
  for (const { path } of results.slice(0, 2)) {
    expect(data.equals(await client.downloadFileBuffer(path))).toBe(true);
  }
  expect(await client.downloadFileBuffer(results[2].path)).toHaveLength(0);
  expect(seen.length).toBeGreaterThan(2);
  expect(seen.at(-1).completedSize).toBe(seen[0].totalSize);
});

test("failures arrive with their codes", async () => {
  const { client, server } = await start({ maxFileBytes: 10 });
  const files = [{ name: "a", data: new Uint8Array(20_000_000) }];
  expect(await failureOf(client.uploadFile(files))).toMatchObject({
    name: "ServiceError",
    code: "TOO_LARGE",
    detail: { limit: "upload.maxFileBytes", max: 10 },
  });
  expect((await failureOf(client.downloadFileBuffer("none"))).code).toBe("NOT_FOUND");
  await client.logout();
  expect((await failureOf(client.uploadFile(files))).code).toBe("UNAUTHORIZED");
  await server.close();
  expect((await failureOf(client.uploadFile(files))).code).toBe("OUTCOME_UNKNOWN");
  expect((await failureOf(client.downloadFileBuffer("a"))).code).toBe("CONNECT_FAILED");
});

test("a signal stops an upload", async () => {
  const { client, stored } = await start();
  const stop = new AbortController();
  const upload = client.uploadFile([{ name: "a", data: new Uint8Array(20_000_000) }], {
    signal: stop.signal,
    onProgress: ({ completedSize }) => completedSize > 10_000_000 && stop.abort(),
  });
  expect(await failureOf(upload)).toBe(stop.signal.reason);
  await expect.poll(stored).toEqual([]);
});

test("the token goes to the server's own origin only", async () => {
  const [own, other] = [makeServer().server, makeServer().server];
  const elsewhere = () => `http://127.0.0.1:${other.address!.port}/who`;
  own.fastify.get("/away", (_request, reply) => reply.redirect(elsewhere()));
  for (const server of [own, other]) {
    server.fastify.get("/who", async ({ headers }) => (headers.authorization ? "token" : "none"));
    await server.listen();
  }
  const client = await connectClient({ host: "127.0.0.1", port: own.address!.port });
  await client.auth(await own.signAuthToken({ roles: [], data: {} }));
  const read = async (path) => Buffer.from(await client.downloadFileBuffer(path)).toString();
  expect(await Promise.all(["who", elsewhere(), "away"].map(read))).toEqual([
    "token",
    "none",
    "none",
  ]);
});
