import { renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { checkForLeaks } from "../support/leaks.js";
import { makeFolder, startServer } from "../support/server.js";
import { PROTOCOLS } from "../support/transports.js";

checkForLeaks();

describe.for(PROTOCOLS)("in version %i", (protocol) => {
  async function start(options = {}) {
    const { server, connect } = await startServer(options);
    const listen = async (name) => {
      const reloads: Set<string>[] = [];
      (await connect({ protocol }, name)).on("reload", (files) => void reloads.push(files));
      return reloads;
    };
    return { server, shop: await listen("shop"), admin: await listen("admin") };
  }
  const filesOf = (reloads) => [...new Set(reloads.flatMap((files) => [...files]))].sort();

  test("broadcastReload reaches the clients of one name, or all", async () => {
    const { server, shop, admin } = await start();
    await server.broadcastReload("shop", new Set(["main.js", "한글.css"]));
    await server.broadcastReload(undefined, new Set(["all.js"]));
    await expect.poll(() => shop).toEqual([new Set(["main.js", "한글.css"]), new Set(["all.js"])]);
    await expect.poll(() => admin).toEqual([new Set(["all.js"])]);
  });

  test("liveReload names each client's own files, and never dot-files or uploads", async () => {
    const hidden = [".env", "shop/.config.json", "shop/.git/HEAD", ".cache/a", "uploads/a.png"];
    const shown = ["shop/js/main.js", "shop/uploads/icon.svg", "index.html"];
    const files = [...hidden, ...shown, "admin/old.css"].map((name) => [`.app/www/${name}`, ""]);
    const rootPath = join(makeFolder(Object.fromEntries(files)), ".app");
    const { server, shop, admin } = await start({ rootPath, liveReload: true });
    const leaked: Set<string>[] = [];
    const broadcast = server.broadcastReload.bind(server);
    server.broadcastReload = (name, set) => {
      if (name === "uploads" || name === ".cache") leaked.push(set);
      return broadcast(name, set);
    };

    for (const name of [...hidden, ...shown]) writeFileSync(join(rootPath, "www", name), "new");
    rmSync(join(rootPath, "www/admin/old.css"));
    await expect.poll(() => filesOf(admin)).toEqual(["index.html", "old.css"]);
    await expect
      .poll(() => filesOf(shop))
      .toEqual(["index.html", "js/main.js", "uploads/icon.svg"]);
    expect(leaked).toEqual([]);
  });

  test("liveReload sees a www that is built after the server starts", async () => {
    const rootPath = makeFolder({ "built/shop/main.js": "" });
    const { shop } = await start({ rootPath, liveReload: true });
    renameSync(join(rootPath, "built"), join(rootPath, "www"));
    await expect.poll(() => shop).toEqual([new Set(["main.js"])]);
  });
});
