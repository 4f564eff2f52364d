import { randomBytes } from "node:crypto";
import { MemoryBackend } from "trunkline";
import { afterAll, beforeAll, describe, onTestFinished, test } from "vitest";
import { startPostgres, startRedis } from "./database-servers.js";
import { DATABASES } from "./databases.js";
import { startProxy } from "./proxy.js";

export interface TestBackend {
  name: "memory" | "Redis" | "PostgreSQL";
  /** Server options to spread. Servers that are given the same ones share one empty backend. */
  create(): Promise<any>;
}

/** The `backendConfig` of an empty backend on the Redis or PostgreSQL server at `url`. */
export function freshConfig(url: string): any {
  const name = `trunkline_${randomBytes(6).toString("hex")}`;
  return url.startsWith("redis")
    ? { type: "redis", redis: { url, keyPrefix: `${name}:` } }
    : { type: "postgres", postgres: { connectionString: url, tableName: name } };
}

/** A server that the test has to itself, and so may kill. It is stopped when the test ends. */
export async function startOwnServer(name: string, { isDurable = true } = {}) {
  const server = await (name === "Redis" ? startRedis({ isDurable }) : startPostgres());
  if (!server) throw new Error(`This test needs ${name} to be installed.`);
  onTestFinished(server.stop);
  return server;
}

/** The same backend's options, by way of a proxy. */
export async function behindProxy({ backendConfig }, timeoutMs?: number) {
  const { type } = backendConfig;
  const field = type === "redis" ? "url" : "connectionString";
  const url = new URL(backendConfig[type][field]);
  const proxy = await startProxy(Number(url.port));
  url.port = new URL(proxy.url).port;
  const own = { ...backendConfig[type], [field]: url.href, timeoutMs };
  return { proxy, options: { backendConfig: { type, [type]: own } } };
}

/** Runs a suite on each backend, or on those named. */
export function onEachBackend(suite: (backend: TestBackend) => void, names?: string[]) {
  for (const name of ["memory", "Redis", "PostgreSQL"] as const) {
    if (names && !names.includes(name)) continue;
    describe(`on ${name}`, () => {
      if (name === "memory") {
        return suite({ name, create: async () => ({ stateBackend: new MemoryBackend() }) });
      }
      const variable = `TRUNKLINE_TEST_${name === "Redis" ? "REDIS" : "POSTGRES"}_URL`;
      let url = process.env[variable];
      if (!url) {
        const note = `${name} is not installed, and ${variable} is not set.`;
        return test("the suite runs", (context) => {
          if (process.env.TRUNKLINE_TEST_REQUIRE_ALL === "1") throw new Error(note);
          context.skip(note);
        });
      }
      if (name === "PostgreSQL") {
        let database;
        beforeAll(async () => {
          database = await DATABASES.find((other) => other.name === name)!.createEmpty();
          url = database.config.url;
        });
        afterAll(() => database?.drop());
      }
      suite({ name, create: async () => ({ backendConfig: freshConfig(url!) }) });
    });
  }
}
