import { execFile } from "node:child_process";
import { once } from "node:events";
import { get } from "node:https";
import { promisify } from "node:util";
import { defineService } from "trunkline";
import { expect, test } from "vitest";
import { makeCertificate } from "../support/certificates.js";
import { connectClient, failureOf, makeServer, startServer } from "../support/server.js";

const Echo = defineService("Echo", () => ({ echo: (value) => value }));

test.for(["PKCS #12", "PEM"])("a certificate as %s serves HTTPS and WSS", async (form, context) => {
  const { key, cert, certPath, pfxBytes, passphrase } = makeCertificate(context);
  const { port } = await startServer({
    services: [Echo],
    ssl: form === "PEM" ? { key, cert } : { pfxBytes, passphrase },
  });

  const headers = { "x-sd-client-name": "app" };
  const [response] = await once(
    get(`https://127.0.0.1:${port}/api/Echo/echo?json=[1]`, { ca: cert, headers, agent: false }),
    "response",
  );
  expect(String(await response.toArray())).toBe("1");
  expect(response.headers["strict-transport-security"]).toMatch(/max-age/);
  expect(response.headers["content-security-policy"]).toContain("upgrade-insecure-requests");

  // Node reads its extra certificates only at start, so the trusting client is a process of its own.
  const program = `
    import { createServiceClient } from "./src/entries/client-node.ts";
    const client = createServiceClient("app", { host: "127.0.0.1", port: ${port}, ssl: true });
    await client.connect();
    console.log(client.hostUrl, await client.send("Echo", "echo", ["hi"]));
    await client.close();`;
  const env = { ...process.env, NODE_EXTRA_CA_CERTS: certPath };
  const { stdout } = await promisify(execFile)(
    process.execPath,
    ["--import", "tsx", "--input-type=module", "-e", program],
    { env },
  );
  expect(stdout).toBe(`https://127.0.0.1:${port} hi\n`);
  expect((await failureOf(connectClient({ host: "127.0.0.1", port, ssl: true }))).message).toMatch(
    /self-signed/,
  );
});

test("a wrong passphrase or a missing certificate is an error that names the option", (context) => {
  const { key, pfxBytes } = makeCertificate(context);
  expect(() => makeServer({ ssl: { pfxBytes, passphrase: "wrong" } })).toThrow(
    /ssl option.*passphrase/,
  );
  expect(() => makeServer({ ssl: { key } as any })).toThrow(/pfxBytes, or a key and a cert/);
});
