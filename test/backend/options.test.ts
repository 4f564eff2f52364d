import { MemoryBackend } from "trunkline";
import { expect, test } from "vitest";
import { makeServer } from "../support/server.js";

const url = "redis://127.0.0.1:6379";
const connectionString = "postgresql://127.0.0.1/app";

test.for([
  ["redis", "backendConfig must be an object"],
  [{ type: "mongo" }, 'backendConfig.type must be "memory", "redis" or "postgres", not mongo'],
  [{ type: "redis", url }, "backendConfig.url is not an option"],
  [{ type: "redis" }, "redis.url must be a URL"],
  [{ type: "redis", redis: { url: "127.0.0.1:6379" } }, "redis.url must be a URL"],
  [{ type: "redis", redis: { url, prefix: "a" } }, "There are: url, keyPrefix, timeoutMs"],
  [{ type: "redis", redis: { url, keyPrefix: 1 } }, "redis.keyPrefix must be a string"],
  [{ type: "redis", redis: { url, timeoutMs: 0 } }, "redis.timeoutMs must be a whole number"],
  [{ type: "postgres", postgres: { connectionString: url } }, "postgres.connectionString must"],
  [
    { type: "postgres", postgres: { connectionString, tableName: "a;b" } },
    "postgres.tableName must",
  ],
] as [any, string][])("the backendConfig %j is refused", ([backendConfig, message]) => {
  expect(() => makeServer({ backendConfig })).toThrow(message);
});

test("backendConfig and stateBackend cannot both be given", () => {
  const stateBackend = new MemoryBackend();
  expect(() => makeServer({ stateBackend, backendConfig: { type: "memory" } })).toThrow("not both");
});

test("the options of other types are not read", async () => {
  const { server } = makeServer({ backendConfig: { type: "memory", redis: { url: undefined } } });
  await expect(server.listen()).resolves.toBeUndefined();
});
