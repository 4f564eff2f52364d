import Fastify from "fastify";
import { createServer, get } from "node:http";
import { brotliDecompressSync, gunzipSync } from "node:zlib";
import { attach, defineService, servicePlugin } from "trunkline";
import * as client from "trunkline/client";
import * as common from "trunkline/common";
import * as crdt from "trunkline/crdt";
import * as orm from "trunkline/orm";
import { expect, onTestFinished, test } from "vitest";
import { examplesOf } from "../docs/pages.js";
import { makeFolder, makeServer, startServer } from "../support/server.js";
import { openPage } from "./chromium.js";

/** Sends the path as it is written, and gives the body as it was sent. */
function fetchRaw(port: number, path: string, headers = {}) {
  return new Promise<any>((resolve, reject) => {
    get({ host: "127.0.0.1", port, path, headers, agent: false }, async (response) => {
      const body = Buffer.concat(await response.toArray());
      resolve({ status: response.statusCode, headers: response.headers, body });
    }).on("error", reject);
  });
}

test("the bundle is off by default, and the option must be a boolean", async () => {
  const { port } = await startServer();
  expect((await fetchRaw(port, "/trunkline/client.js")).status).toBe(404);
  const { server } = makeServer({ clientBundle: "/js" as any });
  await expect(server.listen()).rejects.toThrow("clientBundle must be true or false.");
});

test("a file has an ETag of its own, and is not sent to a browser that has it", async () => {
  const { port } = await startServer({ clientBundle: true });
  const { headers } = await fetchRaw(port, "/trunkline/client.js");
  expect(headers["content-type"]).toBe("text/javascript; charset=utf-8");
  const known = { "if-none-match": `"older", ${headers.etag}` };
  const again = await fetchRaw(port, "/trunkline/client.js", known);
  expect([again.status, again.body.length, again.headers.etag]).toEqual([304, 0, headers.etag]);
  expect((await fetchRaw(port, "/trunkline/orm.js", known)).status).toBe(200);
});

test.for([
  ["gzip, br", "br", brotliDecompressSync],
  ["gzip", "gzip", gunzipSync],
  ["br;q=0, gzip", "gzip", gunzipSync],
  ["zstd", undefined, (bytes) => bytes],
  ["constructor", undefined, (bytes) => bytes],
] as const)("Accept-Encoding: %s gets %s", async ([accepted, encoding, inflate]) => {
  const { port } = await startServer({ clientBundle: true });
  const path = "/trunkline/client.global.js";
  const { headers, body } = await fetchRaw(port, path, { "accept-encoding": accepted });
  expect(headers["content-encoding"]).toBe(encoding);
  expect(headers.vary).toContain("Accept-Encoding");
  expect(inflate(body).equals((await fetchRaw(port, path)).body)).toBe(true);
});

test("no request names a file outside the bundle", async () => {
  const { port } = await startServer({ clientBundle: true, static: false });
  const names = ["", "../entries/server.js", "..%2fentries%2fserver.js", "%2e%2e/.tsbuildinfo"];
  for (const name of [...names, "..\\..\\package.json", "client.js%00", "__proto__"]) {
    expect((await fetchRaw(port, `/trunkline/${name}`)).status, name).toBe(404);
  }
});

test("the licences of the bundled libraries are served", async () => {
  const { port } = await startServer({ clientBundle: true });
  const text = String((await fetchRaw(port, "/trunkline/LICENSES.txt")).body);
  const names = [...text.matchAll(/^==== (\S+)/gm)].map(([, name]) => name);
  expect(names).toEqual(["trunkline", "diff", "fast-json-patch", "lib0", "y-protocols", "yjs"]);
  expect(text).toContain("Redistributions in binary form");
});

test("in another Fastify app it is under the prefix, and leaves the host's routes alone", async () => {
  const app = Fastify();
  onTestFinished(() => app.close());
  app.get("/*", async () => "host");
  const options = { rootPath: makeFolder(), services: [], clientBundle: true };
  await app.register(servicePlugin, { ...options, prefix: "/rpc" });
  expect((await app.inject("/rpc/trunkline/client.js")).body).toContain("createServiceClient");
  const other = await app.inject("/rpc/trunkline/other.js");
  expect([other.body, other.headers["content-security-policy"]]).toEqual(["host", undefined]);
});

test("it is served when attached to a Node server", async () => {
  const host = createServer((_request, response) => response.end("host"));
  await attach(host, { rootPath: makeFolder(), services: [], clientBundle: true, prefix: "/rpc" });
  await new Promise<void>((resolve) => host.listen(0, "127.0.0.1", resolve));
  onTestFinished(() => void host.close());
  const { port } = host.address() as any;
  const { body } = await fetchRaw(port, "/rpc/trunkline/client.js");
  expect(String(body)).toContain("createServiceClient");
  expect(String((await fetchRaw(port, "/trunkline/client.js")).body)).toBe("host");
});

test("in Chromium, each file has its entries' exports, and the modules share classes", async (context) => {
  const rootPath = makeFolder({
    "www/index.html": `<!doctype html><link rel="icon" href="data:,">
      <script src="/trunkline/client.global.js"></script>`,
  });
  const { url } = await startServer({ rootPath, clientBundle: true });
  const page = await openPage(context);
  await page.goto(url);
  const seen = await page.evaluate(`(async () => {
    const load = (name) => import("/trunkline/" + name + ".js");
    const [client, orm, crdt] = await Promise.all(["client", "orm", "crdt"].map(load));
    return {
      names: [Trunkline, client, orm, crdt].map((exports) => Object.keys(exports).sort()),
      type: orm.inferColumnPrimitiveStr(new client.DateTime()),
      isShared: crdt.defineDocument === client.defineDocument,
    };
  })()`);
  const both = { ...client, ...common };
  expect(seen).toEqual({
    names: [both, both, orm, { ...crdt, Y: {} }].map((exports) => Object.keys(exports).sort()),
    type: "DateTime",
    isShared: true,
  });
});

test("the page in docs/browser.md runs as it is written", async (context) => {
  const blocks = examplesOf("docs/browser.md", ["html", "js"]);
  const files = Object.fromEntries(blocks.map(({ code }) => [/www\/\S+/.exec(code)![0], code]));
  const services = [defineService("Greeter", () => ({ greet: (name) => `Hello, ${name}!` }))];
  const { url } = await startServer({ rootPath: makeFolder(files), services, clientBundle: true });
  const page = await openPage(context);
  await page.goto(url);
  await expect.poll(() => page.textContent("body")).toBe("Hello, Ann!");
});
