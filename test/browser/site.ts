import type { Page } from "playwright-core";
import type { ServiceServerOptions } from "trunkline";
import { makeFolder, startServer } from "../support/server.js";

const HEAD = '<!doctype html><link rel="icon" href="data:,">';

/** Pages that put the served client in the global `Trunkline`, under the default headers. */
const SITE = {
  "www/index.html": `${HEAD}<script type="module" src="/app.js"></script>`,
  "www/app.js": `import * as lib from "/trunkline/client.js"; globalThis.Trunkline = lib;`,
  "www/classic/index.html": `${HEAD}<script src="/trunkline/client.global.js"></script>`,
};

export function startSite(options: Partial<ServiceServerOptions> = {}, files = {}) {
  return startServer({
    rootPath: makeFolder({ ...SITE, ...files }),
    clientBundle: true,
    ...options,
  });
}

/** Loads a page and connects its global `client`, whose changes of state go to `states`. */
export async function visit(page: Page, url: string, options = {}) {
  await page.goto(url);
  await page.evaluate(async (options) => {
    const client = globalThis.Trunkline.createServiceClient("app", { url: "/", ...options });
    const states: string[] = [];
    Object.assign(globalThis, { client, probe: client.getService("Probe"), states, seen: [] });
    await client.connect();
    client.on("state", (state) => states.push(state));
  }, options);
  return page;
}
