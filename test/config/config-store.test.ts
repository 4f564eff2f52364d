import { mkdirSync, renameSync, rmSync, symlinkSync, utimesSync, writeFileSync } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as pause } from "node:timers/promises";
import { createServiceContext, defineService } from "trunkline";
import { afterEach, describe, expect, test, vi } from "vitest";
import { MAX_CACHED_FILES } from "../../src/config/config-cache.js";
import { failureOf, makeFolder, makeServer, startServer } from "../support/server.js";
import { TRANSPORTS } from "../support/transports.js";

vi.mock("node:fs/promises", async (load) => {
  const real = await load<any>();
  return { ...real, readFile: vi.fn(real.readFile), stat: vi.fn(real.stat) };
});
vi.mock("node:timers/promises", async (load) => {
  const real = await load<any>();
  return { ...real, setTimeout: vi.fn(real.setTimeout) };
});
afterEach(() => {
  vi.useRealTimers();
  vi.resetAllMocks();
});

function setUp(files = {}) {
  const rootPath = makeFolder(files);
  const { server, logs } = makeServer({ rootPath });
  const get = (section, clientName = "app") =>
    createServiceContext(server, undefined, { clientName }).getConfig<any>(section);
  const at = (name) => join(rootPath, name);
  return { get, logs, at, file: at(".config.json") };
}

/** Makes every file look old enough for its `stat` to be trusted. */
const ageFiles = () => vi.useFakeTimers({ toFake: ["Date"], now: Date.now() + 3_600_000 });

test.for(TRANSPORTS)(
  "over $transport, the client's file is merged over the root's",
  async ({ open }) => {
    const rootPath = makeFolder({
      ".config.json":
        '{"orm": {"main": {"host": "a", "pool": {"min": 1, "max": 2}, "tags": [1, 2]}}}',
      "www/shop/.config.json": '{"orm": {"main": {"pool": {"max": 9}, "tags": [3]}}}',
      "www/bad/.config.json": '{\n"pass": hunter2}',
    });
    const services = [
      defineService("Config", (ctx) => ({ get: (name: string) => ctx.getConfig(name) })),
    ];
    const { url } = await startServer({ rootPath, services });
    const get = async (name, section) => (await open(url, { name })).call("Config", "get", section);

    expect(await get("shop", "orm.main")).toEqual({
      host: "a",
      pool: { min: 1, max: 9 },
      tags: [3],
    });
    expect(await get("other", "orm.main.pool")).toEqual({ min: 1, max: 2 });
    const error = await failureOf(get("bad", "orm"));
    expect(error.code).toBe("BAD_CONFIG");
    expect(error.message).toMatch(/^Bad config in www\/bad\/\.config\.json, line 2: /);
    expect(error.message).not.toContain("hunter2");
  },
);

test("false, 0 and empty text are values, and a client's null removes a section", async () => {
  const { get } = setUp({
    ".config.json": '{"a": true, "b": 1, "c": "x", "d": {"e": 1}}',
    "www/app/.config.json": '{"a": false, "b": 0, "c": "", "d": null}',
  });
  expect(await Promise.all([get("a"), get("b"), get("c")])).toEqual([false, 0, ""]);
  await expect(get("d")).rejects.toThrow('no section "d"');
  await expect(get("d.e")).rejects.toThrow('no section "d.e"');
});

test.for(["none", "a.none", "", "__proto__", "a.constructor", "a.list.length", "a.text.0"])(
  "the section %j is missing",
  async (section) => {
    const { get } = setUp({ ".config.json": '{"a": {"list": [], "text": "x"}}' });
    expect(await failureOf(get(section))).toMatchObject({
      code: "BAD_CONFIG",
      message: `The config has no section "${section}": add it to .config.json.`,
    });
  },
);

test("a client's constructor.prototype is only data", async () => {
  const { get } = setUp({
    ".config.json": '{"a": {}}',
    "www/app/.config.json": '{"a": {"constructor": {"prototype": {"admin": true}}}}',
  });
  expect(await get("a.constructor.prototype.admin")).toBe(true);
  expect({}).not.toHaveProperty("admin");
});

test("a name that is a file in www, or too long for a folder, gets the root config", async () => {
  const { get } = setUp({ ".config.json": '{"a": 1}', "www/index.html": "" });
  expect([await get("a", "index.html"), await get("a", "한".repeat(128))]).toEqual([1, 1]);
});

test("changing a result does not change later reads", async () => {
  const { get } = setUp({ ".config.json": '{"a": {"list": [1]}}' });
  (await get("a")).list.push(2);
  expect(await get("a")).toEqual({ list: [1] });
});

describe.for(["fresh", "old"])("with %s files, the next read sees", (age) => {
  const start = (files?) => {
    if (age === "old") ageFiles();
    return setUp(files);
  };

  test("a rewrite, and a rename over the file that keeps its size and time", async () => {
    const { get, file, at } = start({ ".config.json": '{"a": 1}', next: '{"a": 33}' });
    expect(await get("a")).toBe(1);
    writeFileSync(file, '{"a": 22}');
    for (const path of [file, at("next")]) utimesSync(path, 1000, 1000);
    expect(await get("a")).toBe(22);
    renameSync(at("next"), file);
    expect(await get("a")).toBe(33);
  });

  test("a file that is created later, and its deletion", async () => {
    const { get, file, at } = start();
    await expect(get("a")).rejects.toThrow("rootPath holds no .config.json");
    writeFileSync(file, '{"a": 1}');
    expect(await get("a")).toBe(1);
    mkdirSync(at("www/app"), { recursive: true });
    writeFileSync(at("www/app/.config.json"), '{"a": 2}');
    expect(await get("a")).toBe(2);
    rmSync(at("www"), { recursive: true });
    expect(await get("a")).toBe(1);
  });

  test("the swap of a symlink on the way to the file, as Kubernetes does it", async () => {
    const { get, file, at } = start({ "v1/c": '{"a": 1}', "v2/c": '{"a": 2}' });
    symlinkSync("v1", at("..data"));
    symlinkSync("..data/c", file);
    expect(await get("a")).toBe(1);
    symlinkSync("v2", at("next"));
    renameSync(at("next"), at("..data"));
    expect(await get("a")).toBe(2);
  });
});

test("an edit within one tick of the file system's clock is seen", async () => {
  const { get, file } = setUp({ ".config.json": '{"a": 1}' });
  const frozen = await stat(file, { bigint: true });
  vi.useFakeTimers({ toFake: ["Date"], now: Number(frozen.ctimeMs) + 1000 });
  vi.mocked(stat).mockImplementation(async (path) => {
    if (path === file) return frozen;
    throw Object.assign(new Error("No such file"), { code: "ENOENT" });
  });
  expect(await get("a")).toBe(1);
  writeFileSync(file, '{"a": 2}');
  expect(await get("a")).toBe(2);
});

test("an unchanged file is read once, however many ask", async () => {
  const { get, file } = setUp({ ".config.json": '{"a": 1}' });
  ageFiles();
  await Promise.all(Array.from({ length: 50 }, () => get("a")));
  await get("a");
  expect(vi.mocked(readFile).mock.calls.filter(([path]) => path === file)).toHaveLength(1);
});

test("a broken edit keeps the last good config and is logged once, until it is mended", async () => {
  const { get, file, logs } = setUp({ ".config.json": '{"a": 1}' });
  await get("a");
  writeFileSync(file, '{\n"a": "hunter2"\n"b": 2}');
  expect([await get("a"), await get("a")]).toEqual([1, 1]);
  expect(logs).toMatchObject([{ file, line: 3, cause: "a comma is missing" }]);
  expect(JSON.stringify(logs)).not.toContain("hunter2");
  writeFileSync(file, '{"a": 3}');
  expect(await get("a")).toBe(3);
});

test("one server's last good config is not another's", async () => {
  const { get, file, at } = setUp({ ".config.json": '{"a": 1}' });
  await get("a");
  writeFileSync(file, "{");
  const other = createServiceContext(makeServer({ rootPath: at(".") }).server);
  await expect(other.getConfig("a")).rejects.toThrow("a closing } is missing");
});

test.for<[string, (file: string) => void]>([
  ["missing", (file) => rmSync(file)],
  ["empty", (file) => writeFileSync(file, "")],
  ["half written", (file) => writeFileSync(file, '{"a": ')],
])("a read waits for a save that leaves the file %s for a moment", async ([, beginSave]) => {
  const { get, at, logs } = setUp({
    ".config.json": '{"a": 0}',
    "www/app/.config.json": '{"a": 1}',
  });
  const file = at("www/app/.config.json");
  await get("a");
  beginSave(file);
  vi.mocked(pause).mockImplementationOnce(async () => writeFileSync(file, '{"a": 2}'));
  expect(await get("a")).toBe(2);
  expect(logs).toEqual([]);
});

test("the cache is bounded, and names with no file take no room in it", async () => {
  const names = Array.from({ length: MAX_CACHED_FILES }, (_, index) => `c${index}`);
  const files = Object.fromEntries(
    ["app", ...names].map((name) => [`www/${name}/.config.json`, '{"a": 1}']),
  );
  const { get, at } = setUp(files);
  await get("a");
  writeFileSync(at("www/app/.config.json"), "{");

  await Promise.all(names.map((name) => failureOf(get("a", `absent-${name}`))));
  expect(await get("a")).toBe(1);
  for (const name of names) await get("a", name);
  await expect(get("a")).rejects.toThrow("a closing } is missing");
});
