import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { join, relative } from "node:path";
import { FsWatcher } from "trunkline";
import { expect, onTestFinished, test, vi } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { makeFolder } from "../support/server.js";

checkForLeaks();

async function watch(cwd, paths, options = {}) {
  const watcher = await FsWatcher.watch(paths, { cwd, ...options });
  onTestFinished(() => watcher.close());
  const seen = new Set<string>();
  watcher.onChange({}, (changes) => {
    for (const { event, path } of changes) seen.add(`${event} ${relative(cwd, path)}`);
  });
  const at = (name) => join(cwd, name);
  return {
    watcher,
    at,
    write: (...names) => names.forEach((name) => writeFileSync(at(name), "new")),
    async expectSeen(...events) {
      await expect.poll(() => [...seen].sort()).toEqual(events.sort());
      seen.clear();
    },
  };
}

test("a folder reports what is added, changed and removed in it, and not beside it", async () => {
  const root = makeFolder({ "src/a": "", "src/b": "", "src/old/c": "", "src2/d": "" });
  const { at, write, expectSeen } = await watch(root, [join(root, "src")], { cwd: undefined });
  write("src2/d", "beside", "src/a", "src/new");
  rmSync(at("src/b"));
  rmSync(at("src/old"), { recursive: true });
  mkdirSync(at("src/dir"));
  await expectSeen(
    "change src/a",
    "add src/new",
    "unlink src/b",
    "unlink src/old/c",
    "unlinkDir src/old",
    "addDir src/dir",
  );
});

test.for<[string[], object, string[]]>([
  [["src/**/*.ts"], {}, ["src/a.ts", "src/deep/b.ts"]],
  [["./src/*.ts"], {}, ["src/a.ts"]],
  [["{src,lib}/*.js"], {}, ["src/a.js", "lib/c.js"]],
  [["*.md", "lib/c.js"], {}, ["top.md", "lib/c.js"]],
  [["src", "src/deep", "!**/*.js"], {}, ["src/a.ts", "src/deep/b.ts"]],
  [["src/**/*.ts", "!src/deep"], {}, ["src/a.ts"]],
  [["[id] (old)"], {}, ["[id] (old)/d"]],
  [["src"], { depth: 0 }, ["src/a.ts", "src/a.js"]],
  [["src"], { ignored: /\.ts$/ }, ["src/a.js"]],
])("watching %j with %o reports only %j", async ([paths, options, expected]) => {
  const names = ["src/a.ts", "src/a.js", "src/deep/b.ts", "lib/c.js", "top.md", "[id] (old)/d"];
  const root = makeFolder(Object.fromEntries(names.map((name) => [name, ""])));
  const { write, expectSeen } = await watch(root, paths, options);
  write(...names);
  await expectSeen(...expected.map((name) => `change ${name}`));
});

test("a folder is watched before it exists, and after it is deleted and made again", async () => {
  const root = makeFolder({ "one/dist/a.js": "", "two/b.js": "" });
  const { at, expectSeen } = await watch(root, ["out/dist/*.js"]);
  renameSync(at("one"), at("out"));
  await expectSeen("add out/dist/a.js");
  rmSync(at("out/dist"), { recursive: true });
  await expectSeen("unlink out/dist/a.js");
  renameSync(at("two"), at("out/dist"));
  await expectSeen("add out/dist/b.js");
});

test.for(["www", "www/shop"])(
  "%s is still watched after a build replaces it at once",
  async (folder) => {
    const root = makeFolder({ "www/shop/js/a": "" });
    const { watcher, at, write } = await watch(root, ["www"]);
    const paths: string[] = [];
    watcher.onChange({}, (changes) => void paths.push(...changes.map(({ path }) => path)));
    rmSync(at(folder), { recursive: true });
    mkdirSync(at("www/shop/js"), { recursive: true });
    write("www/shop/js/a");
    await expect.poll(() => paths).toContain(at("www/shop/js/a"));

    paths.length = 0;
    write("www/shop/js/a", "www/shop/js/b", "www/shop/c");
    const expected = ["www/shop/js/a", "www/shop/js/b", "www/shop/c"].map(at);
    await expect.poll(() => paths).toEqual(expect.arrayContaining(expected));
  },
);

test("a symlink to a folder is followed", async () => {
  const root = makeFolder({ "real/a": "" });
  symlinkSync("real", join(root, "link"));
  const { write, expectSeen } = await watch(root, ["link"]);
  write("real/a");
  await expectSeen("change link/a");
});

test("ignoreInitial: false gives a first call with no changes", async () => {
  const { watcher } = await watch(makeFolder({ "src/a": "" }), ["src"], { ignoreInitial: false });
  const callback = vi.fn();
  expect(watcher.onChange({ delay: 60_000 }, callback)).toBe(watcher);
  await expect.poll(() => callback.mock.calls).toEqual([[[]]]);
});

test("a callback that throws is a warning, and is called again", async () => {
  const warn = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
  onTestFinished(() => warn.mockRestore());
  const { watcher, write } = await watch(makeFolder({ "src/a": "", "src/b": "" }), ["src"]);
  watcher.onChange({}, () => Promise.reject(new Error("no luck")));
  write("src/a");
  await expect.poll(() => warn.mock.calls[0]?.[0]).toBe("An onChange callback failed: no luck");
  write("src/b");
  await expect.poll(() => warn.mock.calls.length).toBeGreaterThan(1);
});

test("an empty list is ready at once, and misuse is named", async () => {
  await expect(FsWatcher.watch("src" as any)).rejects.toThrow("an array of paths");
  const watcher = await FsWatcher.watch([]);
  expect(() => watcher.onChange({ delay: -1 }, () => {})).toThrow("delay must be");
  await watcher.close();
  expect(() => watcher.onChange({}, () => {})).toThrow("closed");
});
