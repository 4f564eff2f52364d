import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { createServiceServer, type ServiceServerOptions } from "trunkline";
import { createServiceClient } from "trunkline/client";
import { onTestFinished } from "vitest";

export const SECRET = "a secret that only the tests know, 32+";

/** A folder with these files, removed when the test ends. */
export function makeFolder(files: Record<string, string | Uint8Array> = {}) {
  const folder = mkdtempSync(join(tmpdir(), "trunkline-"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** A server that has not started, closed when the test ends. `logs` collects its log records. */
export function makeServer(options: Partial<ServiceServerOptions> = {}) {
  const logs: any[] = [];
  const server = createServiceServer({
    rootPath: options.rootPath ?? makeFolder(),
    host: "127.0.0.1",
    port: 0,
    auth: { jwtSecret: SECRET },
    services: [],
    handleSignals: false,
    shutdownTimeout: 100,
    logger: { level: "warn", stream: { write: (line) => void logs.push(JSON.parse(line)) } },
    ...options,
  });
  onTestFinished(() => server.close());
  return { server, logs };
}

/** A listening server, with ways to reach it. All is closed when the test ends. */
export async function startServer(options: Partial<ServiceServerOptions> = {}) {
  const { server, logs } = makeServer(options);
  await server.listen();
  const port = server.address!.port;
  const url = `http://127.0.0.1:${port}`;
  return {
    server,
    logs,
    port,
    url,
    connect: (clientOptions = {}, name = "app") => connectClient({ url, ...clientOptions }, name),
    token: (sub = "ann", roles: string[] = [], extra = {}) =>
      server.signAuthToken({ sub, roles, data: { name: sub }, ...extra }),
  };
}

export async function connectClient(options, name = "app") {
  const client = createServiceClient(name, options);
  onTestFinished(() => client.close());
  await client.connect();
  return client;
}

/** A promise that the test settles. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const promise = new Promise<T>((resolve) => (open = resolve));
  return { promise, open };
}

/** The error that a promise rejects with. */
export async function failureOf(promise: PromiseLike<unknown>): Promise<any> {
  try {
    await promise;
  } catch (error) {
    return error;
  }
  throw new Error("Expected a rejection.");
}
