import fastifyMultipart from "@fastify/multipart";
import fastifyStatic from "@fastify/static";
import Fastify from "fastify";
import { mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { servicePlugin } from "trunkline";
import { expect, onTestFinished, test } from "vitest";
import { isFileRequest } from "../../../src/transport/files/file-routes.js";
import {
  connectClient,
  makeFolder,
  makeServer,
  SECRET,
  startServer,
} from "../../support/server.js";
import { get } from "./requests.js";

const PAGE = { accept: "text/html" };
const SITE = {
  "secret.txt": "secret",
  "www/index.html": "home",
  "www/app/index.html": "app",
  "www/app/.config.json": "secret",
  "www/app/.git/config": "secret",
  "www/.well-known/a.txt": "known",
  "www/한 글#100%.txt": "odd",
  "www/a.js": "0123456789",
  "www/a.js.br": "brotli",
  "www/a.js.gz": "gzip",
  "www/uploads/u.html": "upload",
};

async function startSite(options = {}) {
  const rootPath = makeFolder(SITE);
  const { port } = await startServer({ rootPath, ...options });
  const link = (name, target) => symlinkSync(join(rootPath, target), join(rootPath, "www", name));
  return { link, get: (path, headers?, method?) => get(port, path, headers, method) };
}

test("serves files and indexes, and redirects a folder on the same host", async () => {
  const { get } = await startSite();
  expect((await get("/")).text).toBe("home");
  expect((await get("/app/?a")).text).toBe("app");
  expect((await get("/.well-known/a.txt")).text).toBe("known");
  expect((await get(`/${encodeURIComponent("한 글#100%.txt")}`)).text).toBe("odd");
  expect(await get("//app?a=1")).toMatchObject({ status: 301, headers: { location: "/app/?a=1" } });
});

test("answers ETags, ranges, HEAD and precompressed files", async () => {
  const { get } = await startSite();
  const { headers } = await get("/a.js", {}, "HEAD");
  expect(headers).toMatchObject({ "content-length": "10", vary: "Accept-Encoding" });
  expect((await get("/a.js", { "if-none-match": headers.etag })).status).toBe(304);
  expect(await get("/a.js", { range: "bytes=2-4" })).toMatchObject({ status: 206, text: "234" });
  expect((await get("/a.js", { range: "bytes=20-" })).status).toBe(416);
  expect(await get("/a.js", { "accept-encoding": "br" })).toMatchObject({
    text: "brotli",
    headers: { "content-encoding": "br", "content-type": headers["content-type"] },
  });
  expect((await get("/a.js", { "accept-encoding": "gzip" })).text).toBe("gzip");
});

test("refuses dot-names and every way out of www", async () => {
  const { get, link } = await startSite({ static: { spaFallback: true } });
  link("out.txt", "secret.txt");
  link("up", ".");
  link("config.txt", "www/app/.config.json");
  link("index.html.gz", "secret.txt");
  const paths = `/app/.config.json /app/.git/config /app/%2econfig.json /app%2f.config.json /.none
    /../secret.txt /%2e%2e/secret.txt /..%5csecret.txt /.well-known/../../secret.txt /a.js%00
    /app/.well-known/a /uploads/../../secret.txt /out.txt /up/secret.txt /config.txt`;
  for (const path of paths.split(/\s+/)) expect((await get(path, PAGE)).status, path).toBe(403);
  expect((await get("/", { "accept-encoding": "gzip" })).text).toBe("home");
});

test("gives a browser a page for a 403 or 404, and others JSON", async () => {
  const { get } = await startSite();
  expect((await get("/none", PAGE)).text).toContain("<h1>404 Not Found</h1>");
  expect((await get("/.none", PAGE)).text).toContain("<h1>403 Forbidden</h1>");
  expect(JSON.parse((await get("/none")).text).code).toBe("NOT_FOUND");
});

test("the single-page fallback is for pages only", async () => {
  const { get } = await startSite({ static: { spaFallback: true } });
  expect((await get("/users/j.doe", PAGE)).text).toBe("home");
  expect((await get("/app/users/1", PAGE)).text).toBe("app");
  expect((await get("/none.js")).status).toBe(404);
  expect((await get("/uploads/none", PAGE)).status).toBe(404);
});

test("an upload is a sandboxed download by every path that reaches it", async () => {
  const { get, link } = await startSite({ helmet: false });
  link("alias.html", "www/uploads/u.html");
  link("alias", "www/uploads");
  link(".well-known/index.html", "www/uploads/u.html");
  link("index.html.gz", "www/uploads/u.html");
  const paths =
    "/uploads/u.html //uploads//u.html /%75ploads%2fu.html /alias.html /alias/u.html /.well-known/";
  for (const path of paths.split(" ")) {
    expect((await get(path)).headers, path).toMatchObject({
      "content-type": "application/octet-stream",
      "content-disposition": "attachment",
      "content-security-policy": "sandbox; script-src 'none'",
      "x-content-type-options": "nosniff",
    });
  }
  expect((await get("/", { "accept-encoding": "gzip" })).text).toBe("home");
});

test("picks up a www folder that appears later", async () => {
  const rootPath = makeFolder();
  const { port, logs } = await startServer({ rootPath });
  expect((await get(port, "/")).status).toBe(404);
  mkdirSync(join(rootPath, "www"));
  writeFileSync(join(rootPath, "www/index.html"), "late");
  expect((await get(port, "/")).text).toBe("late");
  expect(logs).toEqual([]);
});

test("the user's routes, not-found handler and file plugins come first", async () => {
  const { server } = makeServer({ rootPath: makeFolder(SITE) });
  server.fastify.get("/", async () => "mine");
  server.fastify.get("/app/*", (_request, reply) => reply.callNotFound());
  server.fastify.setNotFoundHandler(async () => "my 404");
  server.fastify.register(fastifyMultipart);
  server.fastify.register(fastifyStatic, { root: makeFolder({ "b.txt": "b" }), prefix: "/own/" });
  await server.listen();
  const paths = ["/", "/app/index.html", "/none", "/own/b.txt", "/a.js"];
  const answers = await Promise.all(paths.map((path) => get(server.address!.port, path, PAGE)));
  expect(answers.map(({ text }) => text)).toEqual(["mine", "my 404", "my 404", "b", "0123456789"]);
});

test("the user may have the wildcard", async () => {
  const { server } = makeServer({ rootPath: makeFolder(SITE) });
  server.fastify.get("/*", async () => "mine");
  await server.listen();
  expect((await get(server.address!.port, "/a.js")).text).toBe("mine");
  expect((await get(server.address!.port, "/uploads/u.html")).text).toBe("upload");
});

test("the user may have /upload", async () => {
  const { server } = makeServer();
  server.fastify.post("/upload", async () => "mine");
  await server.listen();
  expect((await get(server.address!.port, "/upload", {}, "POST")).text).toBe("mine");
});

async function startHost(options) {
  const app = Fastify();
  onTestFinished(() => app.close());
  await app.register(fastifyMultipart, { attachFieldsToBody: true });
  await app.register(fastifyStatic, { root: makeFolder({ "b.txt": "b" }) });
  app.setNotFoundHandler((_request, reply) => reply.code(404).send("host 404"));
  const rootPath = makeFolder(SITE);
  await app.register(servicePlugin, {
    rootPath,
    services: [],
    auth: { jwtSecret: SECRET },
    ...options,
  });
  const url = await app.listen({ port: 0, host: "127.0.0.1" });
  return { app, url, port: Number(new URL(url).port) };
}

test("in a host app, nothing is served or taken unless asked for", async () => {
  const { port } = await startHost({});
  expect((await get(port, "/a.js")).text).toBe("host 404");
  expect((await get(port, "/upload", {}, "POST")).text).toBe("host 404");
});

test("works under a prefix, beside the host's own file plugins", async () => {
  const { app, url, port } = await startHost({ prefix: "/rpc", static: {}, upload: {} });
  expect((await get(port, "/b.txt")).text).toBe("b");
  expect((await get(port, "/rpc/")).text).toBe("home");
  expect((await get(port, "/rpc/app")).headers.location).toBe("/rpc/app/");
  const missing = await get(port, "/rpc/none");
  expect(missing.text).toBe("host 404");
  expect(missing.headers).not.toHaveProperty("content-security-policy");
  const preflight = { origin: "http://127.0.0.1:1", "access-control-request-method": "POST" };
  expect((await get(port, "/rpc/upload", preflight, "OPTIONS")).status).toBe(204);

  const client = await connectClient({ url: `${url}/rpc` });
  await client.auth(await app.trunkline.signAuthToken({ roles: [], data: {} }));
  const [{ path }] = await client.uploadFile([{ name: "a.bin", data: new Uint8Array([1, 2]) }]);
  expect(await client.downloadFileBuffer(`/${path}`)).toEqual(new Uint8Array([1, 2]));
  expect((await get(port, "/rpc")).headers.location).toBe("/rpc/");
});

test("takes from a plain host only the files that exist and were asked for", () => {
  const rootPath = makeFolder(SITE);
  const requests = [
    "GET /",
    "GET /a.js",
    "POST /a.js",
    "GET /none",
    "GET /../secret.txt",
    "POST /upload",
    "GET /uploads/u.html",
  ];
  const taken = (options) =>
    requests.filter((line) =>
      isFileRequest({ rootPath, ...options }, ...(line.split(" ") as [string, string])),
    );
  expect(taken({})).toEqual([]);
  expect(taken({ upload: {} })).toEqual(["POST /upload", "GET /uploads/u.html"]);
  expect(taken({ static: { spaFallback: true } })).toEqual([
    "GET /",
    "GET /a.js",
    "GET /uploads/u.html",
  ]);
});
