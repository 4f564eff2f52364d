// Prints the longest task of a page's main thread while one big message passes, with and without
// the worker. After a build: node test/browser/long-tasks.js /usr/bin/chromium
import { chromium } from "playwright-core";
import { createServiceServer, DateTime, defineService } from "../../dist/entries/server.js";

const ROWS = 300_000;
const BYTES = 30_000_000;
const RUNS = 5;

/** Runs in the page too. */
function valuesOf([DateTime, rows, bytes]) {
  return {
    rows: Array.from({ length: rows }, (_, id) => ({
      id,
      title: `Order number ${id} of this year`,
      price: id / 8,
      placedAt: new DateTime(1_700_000_000_000 + id),
      tags: ["open", "paid"],
    })),
    bytes: new Uint8Array(bytes),
  };
}

const values = valuesOf([DateTime, ROWS, BYTES]);
const server = createServiceServer({
  rootPath: ".",
  host: "127.0.0.1",
  port: 0,
  static: false,
  upload: false,
  clientBundle: true,
  services: [defineService("Big", () => ({ receive: (name) => values[name], send() {} }))],
});
server.fastify.get("/", (_request, reply) =>
  reply.type("text/html").send('<script src="/trunkline/client.global.js"></script>'),
);
await server.listen();
const browser = await chromium.launch({ executablePath: process.argv[2] });

/** In processor time, so that other programs count for less. */
async function longestTask(page, script) {
  await browser.startTracing(page, { categories: ["toplevel"] });
  await page.evaluate(script);
  const { traceEvents } = JSON.parse(await browser.stopTracing());
  const threadOf = ({ pid, tid }) => `${pid}:${tid}`;
  const mains = traceEvents.filter(({ args }) => args?.name === "CrRendererMain").map(threadOf);
  const tasks = traceEvents.filter((event) => event.tdur && mains.includes(threadOf(event)));
  return tasks.reduce((longest, { tdur }) => Math.max(longest, tdur), 0) / 1000;
}

const table = {};
for (const name of ["rows", "bytes"]) {
  for (const method of ["receive", "send"]) {
    for (const worker of [false, true]) {
      const page = await browser.newPage();
      await page.goto(`http://127.0.0.1:${server.address.port}/`);
      await page.evaluate(`
        globalThis.values = ${method === "send"} && (${valuesOf})([Trunkline.DateTime, ${ROWS}, ${BYTES}]);
        globalThis.client = Trunkline.createServiceClient("app", { url: "/", worker: ${worker} });
        client.connect();`);
      const argument = method === "send" ? `values.${name}` : `"${name}"`;
      const script = `client.send("Big", "${method}", [${argument}]).then(() => {})`;
      const times = [];
      while (times.length < RUNS) times.push(await longestTask(page, script));
      times.sort((a, b) => a - b);
      const [least, median, most] = [0, RUNS >> 1, RUNS - 1].map((at) => Math.round(times[at]));
      (table[`${method} ${name}`] ??= {})[worker ? "worker" : "no worker"] =
        `${median} ms (${least} to ${most})`;
      await page.close();
    }
  }
}
console.table(table);
await browser.close();
await server.close();
