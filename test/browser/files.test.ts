import { expect, test } from "vitest";
import { makeFolder, startServer } from "../support/server.js";
import { bundle } from "./bundle.js";
import { openPage } from "./chromium.js";

declare const lib: any, client: any;

const { code } = await bundle(`import * as lib from "trunkline/client"; globalThis.lib = lib;`);
const SCRIPT = "localStorage.ran = 'yes'";
const HTML = `<script>${SCRIPT}</script>`;

test("in Chromium, uploads work and none of them can run script", async (context) => {
  const page = await openPage(context, [/413|MIME type|sandbox|Content Security Policy/]);
  const rootPath = makeFolder({
    "www/index.html":
      '<link rel="icon" href="data:,"><input type="file"><script type="module" src="app.js"></script>',
    "www/app.js": code,
    "www/favicon.ico": "",
    "www/own.html": HTML,
  });
  // Without Helmet, whose policy would stop inline script by itself.
  const { url, token } = await startServer({
    rootPath,
    helmet: false,
    upload: { maxFileBytes: 1000 },
  });
  context.onTestFinished(() => page.context().close());
  await page.goto(url);
  await page.setInputFiles("input", {
    name: "한글.html",
    mimeType: "text/html",
    buffer: Buffer.from(HTML),
  });
  const others = [
    {
      name: "a.svg",
      data: `<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7">${HTML}</svg>`,
    },
    { name: "a.js", data: SCRIPT },
    { name: "a.txt", data: HTML },
  ];
  const outcome = await page.evaluate(
    async ({ url, token, others }) => {
      Object.assign(globalThis, { client: lib.createServiceClient("app", { url }) });
      await client.connect();
      await client.auth(token);
      let progress;
      const picked = document.querySelector("input")!.files;
      const [html] = await client.uploadFile(picked, { onProgress: (p) => (progress = p) });
      const [svg, js, txt] = await client.uploadFile(others);
      const load = (tag, src) =>
        new Promise<any>((resolve) => {
          const element = Object.assign(document.createElement(tag), { src });
          element.onload = element.onerror = ({ type }) => resolve(type);
          document.body.append(element);
        });
      const large = [{ name: "large", data: new Uint8Array(20_000_000) }];
      return {
        paths: [html.path, svg.path, txt.path],
        filename: html.filename,
        text: new TextDecoder().decode(await client.downloadFileBuffer(html.path)),
        left: progress.totalSize - progress.completedSize,
        image: await load("img", svg.path),
        script: await load("script", js.path),
        refusal: await client.uploadFile(large).catch((error) => error.code),
      };
    },
    { url, token: await token(), others },
  );
  expect(outcome).toMatchObject({
    filename: "한글.html",
    text: HTML,
    left: 0,
    image: "load",
    script: "error",
    refusal: "TOO_LARGE",
  });

  const [html, svg, txt] = outcome.paths;
  for (const path of [html, svg])
    await expect(page.goto(`${url}/${path}`)).rejects.toThrow(/Download/);
  await page.goto(`${url}/${txt}`);
  await page.goto(url);
  expect(await page.evaluate(() => localStorage.ran)).toBeUndefined();
  await page.goto(`${url}/own.html`);
  expect(await page.evaluate(() => localStorage.ran)).toBe("yes");
});
