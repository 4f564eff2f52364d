import { build } from "esbuild";
import { basename } from "node:path";
import { defineService } from "trunkline";
import { expect, test } from "vitest";
import { entrySources, ROOT } from "../support/entries.js";
import { makeServer } from "../support/server.js";
import { openPage } from "./chromium.js";

declare const lib: any;

const Probe = defineService("Probe", () => ({ echo: (value: unknown) => value }));

const { outputFiles } = await build({
  stdin: {
    contents: `import { createServiceClient } from "trunkline/client"; globalThis.lib = { createServiceClient };`,
    resolveDir: ROOT,
  },
  absWorkingDir: ROOT,
  alias: entrySources("default"),
  bundle: true,
  splitting: true,
  format: "esm",
  outdir: "out",
  write: false,
});

test.for([true, false])(
  "in Chromium, with compression %s, only a server that offers it has its code loaded and used",
  async (compression, context) => {
    const page = await openPage(context);
    const { server } = makeServer({ services: [Probe], compression });
    const html =
      '<!doctype html><link rel="icon" href="data:,"><script type="module" src="/stdin.js"></script>';
    server.fastify.get("/", (_request, reply) => reply.type("text/html").send(html));
    let served = "";
    for (const { path, text } of outputFiles) {
      server.fastify.get(`/${basename(path)}`, (_request, reply) => {
        served += text;
        return reply.type("text/javascript").send(text);
      });
    }
    await server.listen();
    // Before the server closes, which the browser's spare connections would hold up.
    context.onTestFinished(() => page.context().close());
    const url = `http://127.0.0.1:${server.address!.port}/`;
    await page.goto(url);

    const areEqual = await page.evaluate(async (url) => {
      const client = lib.createServiceClient("app", { url });
      await client.connect();
      const values = ["줄기".repeat(800_000), "small", "trunk".repeat(10_000)];
      const echoes = await Promise.all(values.map((v) => client.getService("Probe").echo(v)));
      return echoes.map((echo, index) => echo === values[index]);
    }, url);
    expect(areEqual).toEqual([true, true, true]);
    const { bytesSent, bytesReceived } = server.runtime.metrics;
    expect([bytesSent < 100_000, bytesReceived < 100_000]).toEqual([compression, compression]);
    expect(served.includes("DecompressionStream")).toBe(compression);
  },
);
