import { build } from "esbuild";
import { execFile } from "node:child_process";
import { truncateSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { entrySources, ROOT } from "../../support/entries.js";
import { makeFolder, SECRET } from "../../support/server.js";

const SIZE = 300_000_000;

// A process of its own, so that its peak memory is that of one server and one client.
const PROGRAM = `
  import { openAsBlob } from "node:fs";
  import { createServiceServer } from "trunkline";
  import { createServiceClient } from "trunkline/client";

  const { ROOT_PATH: rootPath, SECRET: jwtSecret } = process.env;
  const host = "127.0.0.1";
  const server = createServiceServer({ rootPath, host, port: 0, services: [], auth: { jwtSecret } });
  await server.listen();
  const client = createServiceClient("app", { host, port: server.address.port });
  await client.connect();
  await client.auth(await server.signAuthToken({ roles: [], data: {} }));
  await client.uploadFile([{ name: "warm-up", data: "a" }]);
  const before = process.memoryUsage.rss();
  const [{ size }] = await client.uploadFile([{ name: "a", data: await openAsBlob(rootPath + "/a") }]);
  console.log(JSON.stringify({ size, growth: process.resourceUsage().maxRSS * 1024 - before }));
  await client.close();
  await server.close();
`;

test("a 300 MB file passes through client and server without being held", async () => {
  const rootPath = makeFolder({ a: "" });
  truncateSync(join(rootPath, "a"), SIZE);
  const { outputFiles } = await build({
    stdin: { contents: PROGRAM, resolveDir: ROOT },
    absWorkingDir: ROOT,
    alias: entrySources("node"),
    bundle: true,
    packages: "external",
    platform: "node",
    format: "esm",
    write: false,
  });
  const env = { ...process.env, ROOT_PATH: rootPath, SECRET };
  const run = promisify(execFile)(process.execPath, ["--input-type=module"], {
    cwd: ROOT,
    env,
    timeout: 55_000,
  });
  run.child.stdin!.end(outputFiles[0].text);
  const { size, growth } = JSON.parse((await run).stdout);
  expect(size).toBe(SIZE);
  expect(growth).toBeLessThan(SIZE / 2);
});
