import { expect, test } from "vitest";
import { resolveThreadOptions } from "../../src/core/threads/options.js";
import { readSettings } from "../../src/db/settings.js";
import { resolveReplay } from "../../src/realtime/events/replay-buffer.js";
import { readSessionOptions } from "../../src/realtime/sessions/session-options.js";
import { resolveOptions } from "../../src/services/orm/options.js";
import { resolveUploadRules } from "../../src/transport/files/file-options.js";
import { optionNames } from "./option-names.js";
import { amountOf, defaultsOf, PAGES } from "./pages.js";

// These have one row, which names their fields or leads to their interface.
const SERVER_WHOLES = [
  "backendConfig",
  "stateBackend",
  "rateLimiter",
  "rateLimit.defaultRule",
  "openapi.info",
  "openapi.sampleIdentity",
];

test("each option of the server has a row in docs/server.md, and each field a default on some page", () => {
  const names = optionNames("trunkline", "ServiceServerOptions", SERVER_WHOLES);
  expect(names).toEqual(expect.arrayContaining(["port", "auth.jwtSecret", "upload.maxFiles"]));

  const topOf = (name: string) => name.split(".")[0];
  const listed = new Set([...defaultsOf("docs/server.md").keys()].map(topOf));
  expect(listed).toEqual(new Set(names.map(topOf)));

  const pages = PAGES.map(defaultsOf);
  expect(names.filter((name) => !pages.some((defaults) => defaults.get(name)))).toEqual([]);
});

test.for([
  ["ServiceClientOptions", "docs/client.md", "trunkline/client"],
  ["BackendConfig", "docs/backends.md", "trunkline"],
  ["SmtpClientServiceOptions", "docs/mail.md", "trunkline"],
  ["WorkerServiceOptions", "docs/workers.md", "trunkline"],
  ["OrmServiceOptions", "docs/orm/service.md", "trunkline", "policies"],
  ["DbConnConfig", "docs/orm/connections.md", "trunkline/db", "tls"],
])("each option in %s has a default in %s", ([type, page, entry, ...wholes]) => {
  const names = optionNames(entry, type, wholes);
  const defaults = defaultsOf(page);
  expect(names).not.toEqual([]);
  expect(names.filter((name) => !defaults.get(name))).toEqual([]);
});

const { pool, connectTimeoutMs, statementCacheSize } = readSettings("postgres://localhost/shop");
const { maxThreads, idleTimeout, maxQueue } = resolveThreadOptions({});

test.for<[string, string, object]>([
  ["docs/events.md", "replay.", resolveReplay(undefined)],
  ["docs/sessions.md", "session.", readSessionOptions()],
  ["docs/uploads.md", "upload.", resolveUploadRules({})],
  ["docs/workers.md", "", { maxThreads, idleTimeout, maxQueue }],
  ["docs/orm/service.md", "", resolveOptions({})],
  ["docs/orm/connections.md", "pool.", pool],
  ["docs/orm/connections.md", "", { connectTimeoutMs, statementCacheSize }],
])("the numbers in %s are the defaults that the code fills in", ([page, prefix, settings]) => {
  const defaults = defaultsOf(page);
  const actual = Object.entries(settings).filter(([, value]) => typeof value === "number");
  expect(actual).not.toEqual([]);
  expect(actual.map(([name]) => [name, amountOf(defaults.get(prefix + name)!)])).toEqual(actual);
});
